"""The .db3 files of ROS 2."""

import os
import shutil
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from operator import itemgetter, length_hint
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.storage.base import BLOCK_BYTES, Block, Channel, Piece, Storage
from rfls_ros.recordings.recording import BATCH_ROWS

MAGIC = b"SQLite format 3\0"
JOURNALS = ("-wal", "-journal")

_DAMAGE = (sqlite3.DatabaseError, UnicodeDecodeError)


class SqliteStorage(Storage):
    """`spare` is a free path, for a copy where the file has to be mended before it is read."""

    kind = "sqlite3 bag"

    def __init__(self, path: Path, source: Path, spare: Path) -> None:
        super().__init__(path, source)
        self._access = "immutable=1"  # takes no lock, and creates no file beside the input
        self._used: dict[int, bool] = {}
        self._mend(spare)
        try:
            with self._connect() as database:
                rows = database.execute("SELECT * FROM topics").fetchall()
                database.execute("SELECT id, topic_id, timestamp, data FROM messages LIMIT 0")
                texts = _definitions(database)
                for key, topic, kind, encoding, *_ in rows:
                    text = str(texts.get(kind, ""))
                    self.channels[key] = Channel(str(topic), str(kind), str(encoding), text)
        except (sqlite3.Error, ValueError) as error:
            if "no such" in str(error):
                raise InputError(f"{source} is a database, but not a ROS 2 bag: {error}") from None
            self.warn_damaged()

    def has_messages(self, channel: int) -> bool:
        if channel not in self._used:  # finding that out may take a pass over the whole file
            query = "SELECT 1 FROM messages WHERE topic_id = ? LIMIT 1"
            self._used[channel] = bool(self._one(query, channel))
        return self._used[channel]

    def pieces(self, channels: Collection[int]) -> Iterator[Piece]:
        last = self._one("SELECT max(id) FROM messages")
        with self._connect() as database:
            held: list[Any] = []
            size = 0
            for rows in self._rows(database, channels):
                held += rows
                size += sum(map(length_hint, map(itemgetter(2), rows)))
                if len(held) >= BATCH_ROWS or size >= BLOCK_BYTES:
                    yield _piece(held, last)
                    held, size = [], 0
            if held:
                yield _piece(held, last)

    def _rows(self, database: sqlite3.Connection, channels: Collection[int]) -> Iterator[list[Any]]:
        """By bag time. Where damage breaks that off, the later rows follow in the file's order."""
        select = "SELECT id, timestamp, data FROM messages"
        wanted, reached = f"WHERE +topic_id IN ({','.join('?' * len(channels))})", ()
        try:
            cursor = database.execute(f"{select} {wanted} ORDER BY timestamp, id", [*channels])
            while rows := cursor.fetchmany(64):
                reached = rows[-1][1::-1]
                yield rows
        except _DAMAGE:
            self.warn_damaged()
            wanted += " AND (timestamp, id) > (?, ?)" * bool(reached)
            with suppress(*_DAMAGE):
                query = f"{select} NOT INDEXED {wanted} ORDER BY id"
                yield from ([row] for row in database.execute(query, [*channels, *reached]))

    def _one(self, query: str, *values: int) -> Any:
        try:
            with self._connect() as database:
                return (database.execute(query, values).fetchone() or [None])[0]
        except _DAMAGE:
            self.warn_damaged()
            return None

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        uri = f"{self.path.resolve().as_uri()}?{self._access}"
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            yield database

    def _mend(self, spare: Path) -> None:
        """Work on a copy if a journal must be replayed, or half a page would read as zeros."""
        with self.path.open("rb") as file:
            page_size, pages = struct.unpack_from(">H10xI", file.read(32).ljust(32, b"\0"), 16)
        page_size = page_size if page_size > 1 else 65536
        journals = [end for end in JOURNALS if _size(Path(f"{self.path}{end}"))]
        if journals or self.size % page_size or self.size < pages * page_size:
            self.warn_damaged()
        if journals or self.size % page_size:
            for ending in ("", *journals):
                shutil.copyfile(f"{self.path}{ending}", f"{spare}{ending}")
            os.truncate(spare, self.size - self.size % page_size)
            self.path, self._access = spare, "mode=rw"


def _piece(rows: list[Any], last_id: Any) -> Piece:
    ids, times, payloads = zip(*rows, strict=True)
    try:
        return Piece(Block.of(times, payloads), ids[-1] / last_id if last_id else 0.0)
    except (TypeError, ValueError, OverflowError):  # a column holds a value of another type
        good = [row for row in rows if isinstance(row[1], int) and isinstance(row[2], bytes)]
        block = Block.of([row[1] for row in good], [row[2] for row in good])
        return Piece(block, 0.0, len(rows) - len(good))


def _definitions(database: sqlite3.Connection) -> dict[str, str]:
    """Bags have held them since Iron."""
    with suppress(*_DAMAGE):
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        return dict(database.execute(query))
    return {}


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0
