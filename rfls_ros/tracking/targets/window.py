"""The samples that the kernel has taken, kept until their estimates come out."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats


class Taken(NamedTuple):
    stamp: int
    position: Sequence[float]
    noise: Sequence[float]
    source: int = 0  # see `Kernel.step`


class Window(deque[Taken]):
    """Oldest first."""

    def pass_through(self, columns: list[Floats], leaving: int) -> list[Floats]:
        """Add many samples by `Taken`'s columns, and return the `leaving` oldest likewise."""
        if self:
            earlier = zip(*self, strict=True)
            columns = [np.concatenate(pair) for pair in zip(earlier, columns, strict=True)]
        self.clear()
        self.extend(map(Taken, *(column[leaving:].tolist() for column in columns)))
        return [column[:leaving] for column in columns]

    def withdraw(self, count: int) -> list[Taken]:
        """Remove the newest samples."""
        return [self.pop() for _ in range(count)][::-1]
