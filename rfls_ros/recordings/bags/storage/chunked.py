"""Files made of chunks with an index at the end, which a power cut leaves without the index.

rosbags refuses those, and holds a ROS 1 bag's whole message index in memory. So both formats are
walked here record by record, and the index only lists topics, and skips and orders chunks.
"""

import math
import struct
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Integers
from rfls_ros.recordings.bags.storage.base import BLOCK_BYTES, Block, Piece, Storage
from rfls_ros.recordings.bags.storage.sorter import Sorter

MALFORMED = (struct.error, ValueError, KeyError, OverflowError)

_MAX_TRUE_ZEROS = 1024  # more than an Odometry can end in
_RECENT_CHUNKS = 8


class Chunk(NamedTuple):
    """Messages of any channel. Their offsets and times are as in a `Block`."""

    block: Block
    channels: Integers


_NOTHING = Chunk(Block.of([], []), np.empty(0, np.int64))


class Place(NamedTuple):
    """Where a chunk begins, its earliest bag time, and its count of each channel."""

    earliest: int
    offset: int
    counts: dict[int, int]


class ChunkedStorage(Storage):
    """A format supplies `_start`, `_read_index` and `_read_chunk`."""

    _start: int  # the offset of the first record

    def __init__(self, path: Path, source: Path) -> None:
        super().__init__(path, source)
        self._readers = 0
        self._recent: dict[int, Chunk] = {}
        with path.open("rb") as file:
            try:
                self._places = self._read_index(file)
            except InputError:
                raise
            except MALFORMED:
                self.channels.clear()
                self._places = []
                self.size = _written_size(file, self.size)
                self.warn_damaged()
            self._places = self._places or self._scan(file)
        unique = {place.offset: place for place in self._places}
        self._places = sorted(unique.values(), key=lambda place: place[:2])
        self._used = {key for place in self._places for key, n in place.counts.items() if n}

    def has_messages(self, channel: int) -> bool:
        return channel in self._used

    def pieces(self, channels: Collection[int]) -> Iterator[Piece]:
        places = [place for place in self._places if any(map(place.counts.get, channels))]
        sorter = Sorter(self.source)
        with self.path.open("rb") as file, self._reading():
            for number, (_, offset, counts) in enumerate(places, 1):
                block, owners = self._chunk_at(file, offset)
                rows = np.flatnonzero(np.isin(owners, list(channels)))
                expected = sum(counts.get(channel, 0) for channel in channels)
                if lost := min(max(expected - len(rows), 0), self.size):
                    self.warn_damaged()
                horizon = places[number].earliest if number < len(places) else math.inf
                due = sorter.push(block.take(rows), offset, horizon)
                yield Piece(due, number / len(places), lost)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        self._readers += 1
        try:
            yield
        finally:
            self._readers -= 1
            if not self._readers:
                self._recent.clear()

    def _chunk_at(self, file: BinaryIO, offset: int) -> Chunk:
        """Topics that are read side by side want the same chunks, so the latest are kept."""
        if (chunk := self._recent.get(offset)) is None:
            file.seek(offset)
            chunk = self._next_chunk(file) or _NOTHING
            if self._readers > 1 and len(chunk.block.data) <= BLOCK_BYTES:
                self._recent[offset] = chunk
                if len(self._recent) > _RECENT_CHUNKS:
                    del self._recent[next(iter(self._recent))]
        return chunk

    def _scan(self, file: BinaryIO) -> list[Place]:
        """Make the index by reading everything, which also finds the channels."""
        places = []
        offset = file.seek(self._start)
        while (chunk := self._next_chunk(file)) is not None:
            channels, counts = np.unique(chunk.channels, return_counts=True)
            if len(channels):
                by_channel = dict(zip(channels.tolist(), counts.tolist(), strict=True))
                places.append(Place(int(chunk.block.times.min()), offset, by_channel))
            offset = file.tell()
        return places

    def _next_chunk(self, file: BinaryIO) -> Chunk | None:
        try:
            return self._read_chunk(file)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None
        except MALFORMED:
            self.warn_damaged()
            return None

    def _read(self, file: BinaryIO, size: int) -> bytes:
        """Read what is there of `size` bytes, without trusting `size`."""
        return file.read(max(min(size, self.size - file.tell()), 0))

    def _read_index(self, file: BinaryIO) -> list[Place]:
        """Fill `channels` and list the chunks; an empty list asks for a scan."""
        raise NotImplementedError

    def _read_chunk(self, file: BinaryIO) -> Chunk | None:
        """Read on to the end of the next messages, noting new channels. None is the end."""
        raise NotImplementedError


def _written_size(file: BinaryIO, size: int) -> int:
    """Without the zeros that a power cut leaves, which would pass for a message's last numbers."""
    end, kept = size, b""
    while end and not kept:
        start = file.seek(max(end - (1 << 20), 0))
        kept = file.read(end - start).rstrip(b"\0")
        end = start + len(kept)
    return end if size - end > _MAX_TRUE_ZEROS else size
