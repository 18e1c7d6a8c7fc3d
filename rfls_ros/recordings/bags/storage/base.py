"""What every kind of bag file offers: its channels, and their messages as raw bytes."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.estimation.arrays import Flags, Integers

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
    channels: Integers

    @classmethod
    def of(cls, times: ArrayLike, channels: ArrayLike, payloads: Sequence[bytes]) -> "Block":
        sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
        ends, labels = np.cumsum(sizes), (np.array(each, np.int64) for each in (times, channels))
        return cls(b"".join(payloads), ends - sizes, ends, *labels)

    def take(self, rows: slice | Integers | Flags) -> "Block":
        return Block(self.data, *(column[rows] for column in self[1:]))

    def only(self, channels: Collection[int]) -> "Block":
        return self.take(np.isin(self.channels, list(channels)))

    def followed_by(self, few: "Block") -> "Block":
        first, last = self.starts.min(), self.ends.max()
        few = Block.of(few.times, few.channels, few.payloads())
        starts, ends = np.r_[self.starts, few.starts + last], np.r_[self.ends, few.ends + last]
        times, channels = np.r_[self.times, few.times], np.r_[self.channels, few.channels]
        return Block(
            self.data[first:last] + few.data, starts - first, ends - first, times, channels
        )

    def payloads(self) -> list[bytes]:
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [self.data[start:end] for start, end in spans]

    def each(self, *labels: Any) -> Iterator[Any]:
        """For each message a tuple: its bag time, its bytes, and the `labels`."""
        return zip(self.times.tolist(), self.payloads(), *map(repeat, labels), strict=False)


NOTHING = Block.of([], [], [])


class Storage:
    """One file of a bag. It is opened read-only, and only while it is being read."""

    kind: str  # the format, for the user

    def __init__(self, path: Path, source: Path) -> None:
        self.path = path
        self.source = source  # the user's file, of which `path` may be an unpacked copy
        self.size = path.stat().st_size
        self.channels: dict[int, Channel] = {}
        self.progress = 0.0  # of `blocks`, from 0 to 1
        self._warned = False

    def has_messages(self, channel: int) -> bool:
        raise NotImplementedError

    def blocks(self, channels: Collection[int], lost: Counter[int]) -> Iterator[Block]:
        """Yield the messages of `channels` in the order of bag time, and else of the file.

        Those that the index lists, but that cannot be read, are added to `lost` by channel.
        """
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
