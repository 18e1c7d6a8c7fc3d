"""MCAP files (https://mcap.dev/spec): records of an opcode, a length and a body."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rfls_ros.recordings.bags.storage.base import Block, Channel, gather
from rfls_ros.recordings.bags.storage.chunked import Chunk, ChunkedStorage, Place
from rfls_ros.recordings.bags.storage.compression import unpack

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_DATA_END = 15
_RECORD = struct.Struct("<BQ")
_TAIL = struct.Struct("<BQQQI8s")  # the footer record and the closing magic
_MESSAGE_HEAD = 22  # channel (2 bytes), sequence (4), log time (8), publish time (8)
_INDEX_HEAD, _INDEX_ENTRY = 15, 16  # bytes of a message index record, and of each message in it
_LOOSE_BYTES = 1 << 20  # messages outside chunks are taken this much at a time


class McapStorage(ChunkedStorage):
    kind = "MCAP bag"
    _start = len(MAGIC)

    def __init__(self, path: Path, source: Path) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        super().__init__(path, source)

    def _read_index(self, file: BinaryIO) -> list[Place]:
        file.seek(max(self.size - _TAIL.size, 0))
        opcode, _, summary, _, _, magic = _TAIL.unpack(file.read())
        if (opcode, magic) != (_FOOTER, MAGIC) or summary > self.size:
            raise ValueError("no footer")
        if not summary:
            return []
        file.seek(summary)
        places, total = [], None
        for opcode, body in _records(file.read()):
            self._note(opcode, body)
            if opcode == _CHUNK_INDEX:
                places.append(_place(body))
            elif opcode == _STATISTICS:
                (total,) = struct.unpack_from("<Q", body)
        # Every part of the summary is optional, and messages may stand outside chunks.
        listed = {channel for place in places for channel in place.counts}
        complete = total == sum(sum(place.counts.values()) for place in places)
        return places if complete and self._schemas and listed <= self.channels.keys() else []

    def _read_chunk(self, file: BinaryIO) -> Chunk | None:
        loose = bytearray()
        while len(loose) < _LOOSE_BYTES and len(head := file.read(_RECORD.size)) == _RECORD.size:
            opcode, size = _RECORD.unpack(head)
            if opcode in (_SCHEMA, _CHANNEL, _MESSAGE):
                loose += head + self._read(file, size)
            elif opcode == _CHUNK and not loose:
                return self._messages(self._unpacked(self._read(file, size)))
            elif opcode in (0, _CHUNK, _DATA_END, _FOOTER):  # a power cut leaves zeros
                file.seek(-_RECORD.size, 1)
                break
            else:
                file.seek(min(file.tell() + size, self.size))
        return self._messages(bytes(loose)) if loose else None

    def _unpacked(self, body: bytes) -> bytes:
        size, checksum = struct.unpack_from("<QI", body, 16)
        method, offset = _string(body, 28)
        (packed_size,) = struct.unpack_from("<Q", body, offset)
        packed = body[offset + 8 : offset + 8 + packed_size]
        data = unpack(method, packed, size)
        if checksum and len(packed) == packed_size and zlib.crc32(data) != checksum:
            self.warn_damaged()
            return b""
        return data

    def _messages(self, data: bytes) -> Chunk:
        found = []
        offset, last, read = 0, len(data) - _RECORD.size, _RECORD.unpack_from
        while offset <= last:
            opcode, size = read(data, offset)
            if offset + size > last or not opcode:
                break
            offset += 9
            if opcode == _MESSAGE and size >= _MESSAGE_HEAD:
                found.append(offset)
            else:
                self._note(opcode, data[offset : offset + size])
            offset += size
        if offset != len(data):
            self.warn_damaged()
        bodies = np.array(found, dtype=np.int64)
        ends = bodies + gather(data, bodies - 8, "<i8")[:, 0]
        block = Block(data, bodies + _MESSAGE_HEAD, ends, gather(data, bodies + 6, "<i8")[:, 0])
        return Chunk(block, gather(data, bodies, "<u2")[:, 0])

    def _note(self, opcode: int, body: bytes) -> None:
        if opcode == _SCHEMA:
            name, offset = _string(body, 2)
            text = _string(body, _string(body, offset)[1], errors="replace")[0]
            self._schemas[struct.unpack_from("<H", body)[0]] = name, text
        elif opcode == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, offset = _string(body, 4)
            encoding, _ = _string(body, offset)
            name, text = self._schemas.get(schema, ("", ""))
            self.channels[channel] = Channel(topic, name, encoding, text)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(data) - _TAIL.size:
        opcode, size = _RECORD.unpack_from(data, offset)
        offset += _RECORD.size + size
        yield opcode, data[offset - size : offset]


def _place(body: bytes) -> Place:
    """A chunk's message counts follow from the sizes of the message indexes behind it."""
    earliest, _, offset, length, map_size = struct.unpack_from("<qQQQI", body)
    entries = sorted(struct.iter_unpack("<HQ", body[36 : 36 + map_size]), key=lambda e: e[1])
    (index_size,) = struct.unpack_from("<Q", body, 36 + map_size)
    ends = [start for _, start in entries[1:]] + [offset + length + index_size]
    if offset >= 1 << 62:
        raise ValueError("no such offset")
    sizes = {channel: end - start for (channel, start), end in zip(entries, ends, strict=False)}
    counts = {key: (size - _INDEX_HEAD) // _INDEX_ENTRY for key, size in sizes.items()}
    return Place(earliest, offset, counts)


def _string(body: bytes, offset: int, errors: str = "strict") -> tuple[str, int]:
    end = offset + 4 + struct.unpack_from("<I", body, offset)[0]
    return body[offset + 4 : end].decode(errors=errors), end
