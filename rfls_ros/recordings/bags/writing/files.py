"""MCAP and sqlite3 files, and the folder with its metadata, as rosbag2 writes them."""

import sqlite3
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.decoding.definitions import standard_text
from rfls_ros.recordings.bags.files import METADATA
from rfls_ros.recordings.bags.storage.mcap import MAGIC
from rfls_ros.recordings.messages.known import KNOWN_TYPES

Message = tuple[int, int, bytes]  # the topic's number, the bag time, and the CDR

_VERSION = 8  # version 9 changed the QoS notation to one that Humble cannot parse
_HASHES = {  # RIHS01, by which ROS 2 has identified a type since Iron
    "PointStamped": "4c0296af86e01e562e9e0405d138a01537247580076c58ea38d7923ac1045897",
    "PoseArray": "af0cc36d190e104d546d168d6b39df04fa4b4ccecf59cb4c9ed328d3d5004aa0",
    "Detection3DArray": "793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018",
    "TFMessage": "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087",
    "Odometry": "3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0",
    "NavSatFix": "62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404",
}
_TABLES = """
PRAGMA journal_mode = OFF;
CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
CREATE TABLE metadata(id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL,
  metadata TEXT NOT NULL);
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
  serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
  type_description_hash TEXT NOT NULL);
CREATE TABLE message_definitions(id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL,
  encoding TEXT NOT NULL, encoded_message_definition TEXT NOT NULL,
  type_description_hash TEXT NOT NULL);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL,
  timestamp INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
INSERT INTO schema VALUES (4, 'rfls');
"""
_MESSAGE_HEAD = struct.Struct("<BQHIQQ")
_CHUNK_BYTES = 1 << 20


class Bag:
    """An open bag. A format supplies `_store` and `finish`."""

    def __init__(self) -> None:
        self.topics: list[tuple[str, str]] = []  # the name and the short type, numbered from 1
        self._counts: Counter[int] = Counter()
        self._span: tuple[int, ...] = ()

    def add_topic(self, topic: str, short_type: str) -> int:
        self.topics.append((topic, short_type))
        return len(self.topics)

    def write(self, messages: Sequence[Message]) -> None:
        if messages:
            numbers, times, _ = zip(*messages, strict=True)
            self._counts.update(numbers)
            self._span = min(times + self._span), max(times + self._span)
            self._store(messages)

    def metadata(self, file: Path) -> dict[str, Any]:
        start, end = self._span or (0, 0)
        extent = {
            "starting_time": {"nanoseconds_since_epoch": start},
            "duration": {"nanoseconds": end - start},
            "message_count": self._counts.total(),
        }
        keys = "name", "type", "serialization_format", "offered_qos_profiles"
        topics = [
            {
                "message_count": self._counts[number],
                "topic_metadata": dict(zip((*keys, "type_description_hash"), row, strict=True)),
            }
            for number, *row in self._topic_rows()
        ]
        return extent | {
            "version": _VERSION,
            "storage_identifier": "mcap" if isinstance(self, _Mcap) else "sqlite3",
            "relative_file_paths": [file.name],
            "files": [{"path": file.name} | deepcopy(extent)],  # a copy, or YAML writes an alias
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "custom_data": None,
            "ros_distro": "rfls",
        }

    def _topic_rows(self) -> list[tuple[int, str, str, str, str, str]]:
        return [
            (number, topic, KNOWN_TYPES[kind], "cdr", "", f"RIHS01_{_HASHES[kind]}")
            for number, (topic, kind) in enumerate(self.topics, 1)
        ]

    def _store(self, messages: Sequence[Message]) -> None:
        raise NotImplementedError

    def finish(self, metadata: str) -> None:
        raise NotImplementedError


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Create a bare .mcap or .db3 file, or else a folder in sqlite3, which every ROS 2 plays."""
    file = path
    if not path.suffix:
        path.mkdir()
        file = path / f"{path.name}_0.db3"  # the only form that `ros2 bag reindex` finds
    try:
        with ExitStack() as stack:
            bag: Bag
            if path.suffix.lower() == ".mcap":
                bag = _Mcap(stack.enter_context(file.open("wb")))
            else:
                bag = _Sqlite(stack.enter_context(closing(sqlite3.connect(file))))
            yield bag
            bag.finish(yaml.safe_dump(bag.metadata(file)))
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot write {path.name}: {error}") from None
    if file != path:
        text = yaml.safe_dump({"rosbag2_bagfile_information": bag.metadata(file)})
        (path / METADATA).write_text(text)


class _Sqlite(Bag):
    def __init__(self, database: sqlite3.Connection) -> None:
        super().__init__()
        self._database = database
        database.executescript(_TABLES)

    def _store(self, messages: Sequence[Message]) -> None:
        self._database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", messages)

    def finish(self, metadata: str) -> None:
        database, rows = self._database, self._topic_rows()
        types = {row[2]: (row[2], standard_text(row[2]), row[5]) for row in rows}
        database.executemany("INSERT INTO topics VALUES (?, ?, ?, ?, ?, ?)", rows)
        database.executemany(
            "INSERT INTO message_definitions VALUES (NULL, ?, 'ros2msg', ?, ?)", types.values()
        )
        database.execute("INSERT INTO metadata VALUES (NULL, ?, ?)", (_VERSION, metadata))
        database.commit()


class _Mcap(Bag):
    """Chunks with their indexes, and a summary (https://mcap.dev/spec)."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__()
        self._stream, self._chunk = stream, bytearray()
        self._indexes: dict[int, list[int]] = {}  # the chunk's times and offsets, for each topic
        self._chunk_indexes: list[bytes] = []
        self._schemas, self._channels = b"", b""
        stream.write(MAGIC + _record(1, _text("ros2"), _text("rfls")))

    def add_topic(self, topic: str, short_type: str) -> int:
        number, name = super().add_topic(topic, short_type), KNOWN_TYPES[short_type]
        key, qos = struct.pack("<H", number), _text("offered_qos_profiles") + _text("")
        schema = _record(3, key, _text(name), _text("ros2msg"), _text(standard_text(name)))
        channel = _record(4, key, key, _text(topic), _text("cdr"), _sized(qos))
        self._schemas, self._channels = self._schemas + schema, self._channels + channel
        self._stream.write(schema + channel)
        return number

    def _store(self, messages: Sequence[Message]) -> None:
        chunk, pack = self._chunk, _MESSAGE_HEAD.pack
        for number, time, data in messages:
            self._indexes.setdefault(number, []).extend((time, len(chunk)))
            chunk += pack(5, 22 + len(data), number, 0, time, time) + data
            if len(chunk) >= _CHUNK_BYTES:
                self._close_chunk()

    def _close_chunk(self) -> None:
        stream, size = self._stream, len(self._chunk)
        times = [time for index in self._indexes.values() for time in index[::2]]
        span, start = struct.pack("<QQ", min(times), max(times)), stream.tell()
        stream.write(_record(6, span, struct.pack("<QIIQ", size, 0, 0, size), self._chunk))
        end, offsets = stream.tell(), b""
        for number, index in self._indexes.items():
            offsets += struct.pack("<HQ", number, stream.tell())
            stream.write(
                _record(7, struct.pack(f"<HI{len(index)}Q", number, 8 * len(index), *index))
            )
        sizes = struct.pack("<QIQQ", stream.tell() - end, 0, size, size)
        place = struct.pack("<QQ", start, end - start)
        self._chunk_indexes.append(_record(8, span, place, _sized(offsets), sizes))
        self._chunk.clear()
        self._indexes.clear()

    def finish(self, metadata: str) -> None:
        if self._chunk:
            self._close_chunk()
        stream, name = self._stream, _text("rosbag2")
        about = _record(12, name, _sized(_text("serialized_metadata") + _text(metadata)))
        about_index = _record(13, struct.pack("<QQ", stream.tell(), len(about)), name)
        stream.write(about + _record(15, bytes(4)))
        topics, chunks = len(self.topics), len(self._chunk_indexes)
        totals = self._counts.total(), topics, topics, 0, 1, chunks, *(self._span or (0, 0))
        counts = b"".join(struct.pack("<HQ", n + 1, self._counts[n + 1]) for n in range(topics))
        statistics = _record(11, struct.pack("<QHIIIIQQ", *totals), _sized(counts))
        footer = _record(2, struct.pack("<QQI", stream.tell(), 0, 0))
        summary = [self._schemas, self._channels, *self._chunk_indexes, about_index, statistics]
        stream.write(b"".join([*summary, footer, MAGIC]))


def _record(opcode: int, *parts: bytes | bytearray) -> bytes:
    return b"".join([struct.pack("<BQ", opcode, sum(map(len, parts))), *parts])


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _text(text: str) -> bytes:
    return _sized(text.encode(errors="replace"))
