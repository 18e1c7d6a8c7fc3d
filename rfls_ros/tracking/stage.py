"""What the pipeline asks of each step on a measurement's way."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfls_ros.parameters.values import Parameters

SHORTEST_RUN = 32  # fewer rows than this are quicker one by one


class Stage(ABC):
    """Each method returns what may now go on to the next stage, in order.

    The defaults suit a stage that holds nothing back. Times are receive times, in nanoseconds.
    """

    @property
    def pending(self) -> int:
        """The measurements that have come in and not yet left."""
        return 0

    @abstractmethod
    def push(self, item: Any) -> list[Any]:
        """Take one item from the stage before."""

    def push_many(self, rows: Any) -> list[Any]:
        """Take a `Batch` or `Samples`, with the result of pushing each row.

        A stage may override this to pass faultless stretches on whole, which is far quicker.
        """
        return [passed for row in rows for passed in self.push(row)]

    def release(self, now: int) -> list[Any]:
        """Give up waiting for what is overdue."""
        return []

    def drain(self) -> list[Any]:
        """Give up all waiting: the input has ended."""
        return []

    def shift_clock(self, delta: int) -> None:  # noqa: B027
        """Receive time has jumped by this much, and no time has passed."""

    def configure(self, parameters: Parameters) -> None:  # noqa: B027
        """Apply the parameters that may change on a running track."""


def stretches(
    plain: NDArray[np.bool_], shortest: int = SHORTEST_RUN
) -> Iterator[tuple[slice, bool]]:
    """Cut rows into long runs of plain ones (true) and what lies between them (false)."""
    runs = np.flatnonzero(np.diff(plain, prepend=False, append=False)).reshape(-1, 2)
    row = 0
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= shortest].tolist():
        if row < start:
            yield slice(row, start), False
        yield slice(start, stop), True
        row = stop
    if row < len(plain):
        yield slice(row, len(plain)), False
