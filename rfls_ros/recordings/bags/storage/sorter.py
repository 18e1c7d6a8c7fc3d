"""Messages into the order of bag time, where a file's chunks overlap or are unsorted."""

import heapq
import warnings
from pathlib import Path

import numpy as np

from rfls_ros.recordings.bags.storage.base import Block

MAX_HELD = 1 << 27  # bytes

_OVERHEAD = 200  # bytes that Python needs to hold one message


class Sorter:
    """Takes the chunks in the order of their earliest times. It holds only what overlaps."""

    def __init__(self, source: Path) -> None:
        self._source, self._size = source, 0
        self._held: list[tuple[int, int, int, bytes]] = []

    def push(self, block: Block, offset: int, horizon: float) -> Block:
        """Take the chunk at `offset`, and return what is due. The next begins at `horizon`."""
        if not self._held and (not len(block.times) or block.times.max() <= horizon):
            return block.take(np.argsort(block.times, kind="stable"))
        for row, pair in enumerate(zip(block.times.tolist(), block.payloads(), strict=True)):
            heapq.heappush(self._held, (pair[0], offset, row, pair[1]))
            self._size += len(pair[1]) + _OVERHEAD
        times, payloads = [], []
        while self._held and (self._held[0][0] <= horizon or self._size > MAX_HELD):
            time, _, _, payload = heapq.heappop(self._held)
            self._size -= len(payload) + _OVERHEAD
            times.append(time)
            payloads.append(payload)
        if times and times[-1] > horizon:
            advice = "some messages come late: sort it with ros2 bag convert"
            warnings.warn(f"{self._source} is far out of time order, so {advice}", stacklevel=2)
        return Block.of(times, payloads)
