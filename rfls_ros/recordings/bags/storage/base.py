"""What every kind of bag file offers: its channels, and their messages as raw bytes."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Integers

BLOCK_BYTES = 1 << 22  # about as much as is decoded at once


class Channel(NamedTuple):
    topic: str
    type: str  # as the file spells it
    encoding: str  # of the messages: cdr or ros1
    definition: str = ""  # of the type, where the file has one

    @property
    def name(self) -> str:
        return "/" + self.topic.strip("/")


class Block(NamedTuple):
    """Serialised messages: message i is `data[starts[i]:ends[i]]`, recorded at `times[i]`."""

    data: bytes
    starts: Integers
    ends: Integers
    times: Integers

    @classmethod
    def of(cls, times: Sequence[int] | Integers, payloads: Sequence[bytes]) -> "Block":
        sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
        ends = np.cumsum(sizes)
        return cls(b"".join(payloads), ends - sizes, ends, np.array(times, dtype=np.int64))

    def take(self, rows: slice | Integers) -> "Block":
        return Block(self.data, self.starts[rows], self.ends[rows], self.times[rows])

    def payloads(self) -> list[bytes]:
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [self.data[start:end] for start, end in spans]


class Piece(NamedTuple):
    """One step through a file."""

    block: Block
    progress: float
    lost: int = 0  # messages that the index lists here, but that cannot be read


class Storage:
    """One file of a bag. It is opened read-only, and only while it is being read."""

    kind: str  # the format, for the user

    def __init__(self, path: Path, source: Path) -> None:
        self.path = path
        self.source = source  # the user's file, of which `path` may be an unpacked copy
        self.size = path.stat().st_size
        self.channels: dict[int, Channel] = {}
        self._warned = False

    def has_messages(self, channel: int) -> bool:
        raise NotImplementedError

    def pieces(self, channels: Collection[int]) -> Iterator[Piece]:
        """Yield the messages of `channels` in the order of bag time, and else of the file."""
        raise NotImplementedError

    def warn_damaged(self) -> None:
        if not self._warned:
            self._warned = True
            message = f"{self.source} is cut off or damaged: only its whole messages are read"
            warnings.warn(message, stacklevel=2)


def gather(data: bytes, offsets: Integers, dtype: str, count: int = 1) -> np.ndarray:
    """Read `count` numbers at each offset into a row. One that overruns `data` gives nonsense."""
    width = np.dtype(dtype).itemsize * count
    data = data.ljust(width, b"\0")
    windows = np.ndarray((len(data) - width + 1, width), np.uint8, data, strides=(1, 1))
    return windows[np.minimum(offsets, len(windows) - 1)].view(dtype)
