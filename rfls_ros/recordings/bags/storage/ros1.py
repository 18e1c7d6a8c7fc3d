"""ROS 1 bags of format 2.0: records of a header of `name=value` fields, and a body."""

import struct
from typing import BinaryIO

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.storage.base import Block, Channel, gather
from rfls_ros.recordings.bags.storage.chunked import Chunk, ChunkedStorage, Place
from rfls_ros.recordings.bags.storage.compression import MAX_UNPACKED, unpack

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_LENGTH = struct.Struct("<I")
_MESSAGE_HEADER = 38  # bytes of the fields op, conn and time, which is all that a message has

Fields = dict[bytes, bytes]


class Ros1Storage(ChunkedStorage):
    kind = "ROS 1 bag"
    _start = len(MAGIC)

    def _read_index(self, file: BinaryIO) -> list[Place]:
        file.seek(self._start)
        header, _ = self._record(file)
        if header.get(b"encryptor", b"") not in (b"", b"rosbag/NoEncryptor"):
            raise InputError(f"{self.source} is encrypted: run rosbag decrypt on it first")
        if not 0 < _number(header[b"index_pos"]) <= self.size:
            raise ValueError("no index")
        file.seek(_number(header[b"index_pos"]))
        places = []
        for _ in range(_number(header[b"conn_count"]) + _number(header[b"chunk_count"])):
            fields, size = self._record(file)
            if len(body := self._read(file, size)) < size:
                raise ValueError("the index is cut off")
            if fields[b"op"] == _CONNECTION:
                self._note(fields, body)
            elif fields[b"op"] == _CHUNK_INFO:
                offset = min(_number(fields[b"chunk_pos"]), self.size)
                seconds, nanoseconds = struct.unpack("<II", fields[b"start_time"])
                counts = dict(struct.iter_unpack("<II", body))
                places.append(Place(seconds * 1_000_000_000 + nanoseconds, offset, counts))
        return places

    def _read_chunk(self, file: BinaryIO) -> Chunk | None:
        while file.tell() < self.size:
            fields, size = self._record(file)
            if fields[b"op"] == _CHUNK:
                # The chunk that was being written when the recorder died still has the size 0.
                packed = self._read(file, size or MAX_UNPACKED)
                limit = _number(fields[b"size"]) or MAX_UNPACKED
                return self._messages(unpack(fields[b"compression"].decode(), packed, limit))
            file.seek(size, 1)
        return None

    def _record(self, file: BinaryIO) -> tuple[Fields, int]:
        """Read up to the body; return the header's fields and the body's size."""
        header = self._read(file, _LENGTH.unpack(file.read(4))[0])
        return _fields(header), _LENGTH.unpack(file.read(4))[0]

    def _messages(self, data: bytes) -> Chunk:
        found: list[tuple[int, int, int, int]] = []
        offset, read = 0, _LENGTH.unpack_from
        try:
            while offset < len(data):
                header, header_end = offset + 4, offset + 4 + read(data, offset)[0]
                offset = header_end + 4 + read(data, header_end)[0]
                if offset > len(data):
                    raise ValueError("the record is cut off")
                if header_end - header != _MESSAGE_HEADER or not _is_message(data, header):
                    fields = _fields(data[header:header_end])
                    if fields[b"op"] == _CONNECTION:
                        self._note(fields, data[header_end + 4 : offset])
                    if fields[b"op"] != _MESSAGE:
                        continue
                channel = data.index(b"\x09\0\0\0conn=", header, header_end) + 9
                time = data.index(b"\x0d\0\0\0time=", header, header_end) + 9
                found.append((header_end + 4, offset, channel, time))
        except (struct.error, ValueError, KeyError):
            self.warn_damaged()
        starts, ends, channels, times = np.array(found, dtype=np.int64).reshape(-1, 4).T
        seconds, nanoseconds = gather(data, times, "<u4", 2).astype(np.int64).T
        block = Block(data, starts, ends, seconds * 1_000_000_000 + nanoseconds)
        return Chunk(block, gather(data, channels, "<u4")[:, 0])

    def _note(self, fields: Fields, body: bytes) -> None:
        about = _fields(body)
        definition = about.get(b"message_definition", b"").decode(errors="replace")
        channel = Channel(fields[b"topic"].decode(), about[b"type"].decode(), "ros1", definition)
        self.channels[_number(fields[b"conn"])] = channel


def _is_message(data: bytes, header: int) -> bool:
    return data.find(b"\x04\0\0\0op=" + _MESSAGE, header, header + _MESSAGE_HEADER) >= 0


def _fields(header: bytes) -> Fields:
    fields, offset = {}, 0
    while offset < len(header):
        end = offset + 4 + _LENGTH.unpack_from(header, offset)[0]
        name, value = header[offset + 4 : end].split(b"=", 1)
        fields[name], offset = value, end
    return fields


def _number(value: bytes) -> int:
    return int.from_bytes(value, "little")
