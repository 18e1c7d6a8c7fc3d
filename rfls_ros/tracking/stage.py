"""What the pipeline asks of each step on a measurement's way, and how a batch is cut for it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.measurements import Batch, Measurement, Rows, Transform

SHORTEST_RUN = 32  # fewer rows than this are quicker one by one

One = TypeVar("One")
Many = TypeVar("Many")


class Stage(ABC, Generic[One, Many]):
    """Takes measurements, and gives `One` at a time or `Many` by column.

    Each method returns what may now go on, in order. The defaults suit a stage that holds nothing
    back. Times are receive times, in nanoseconds.
    """

    @property
    def pending(self) -> int:
        """The measurements that have come in and not yet left."""
        return 0

    @property
    def waiting_since(self) -> int | None:
        """While it waits for a transform, time stands still here for the later stages."""
        return None

    @abstractmethod
    def take(self, row: Measurement) -> list[One]:
        """The stage's rule."""

    def take_whole(self, batch: Batch) -> Iterable[One | Many] | None:
        """The result of `take` on each row; or None, to be given the halves in turn."""
        return self._take_each(batch)

    def push(self, pieces: Iterable[Rows]) -> Iterator[One | Many]:
        """It is lazy, so each result has gone all its way before the next piece is taken."""
        for piece in pieces:
            if isinstance(piece, Measurement):
                yield from self.take(piece)
            elif len(piece) < SHORTEST_RUN:
                yield from self._take_each(piece)
            elif (results := self.take_whole(piece)) is None:
                yield from self.push([piece[: len(piece) // 2], piece[len(piece) // 2 :]])
            else:
                yield from results

    def take_transform(self, transform: Transform) -> list[One]:
        return []

    def release(self, now: int) -> list[One]:
        """Give up waiting for what is overdue."""
        return []

    def drain(self) -> list[One]:
        """Give up all waiting: the input has ended."""
        return []

    def drain_whole(self) -> Iterable[One | Many]:
        """The same, at the end of a recording."""
        return self.drain()

    def configure(self, parameters: Parameters) -> None:
        """Apply the parameters that may change on a running track."""

    def _take_each(self, batch: Batch) -> Iterator[One]:
        return (result for row in batch for result in self.take(row))


class Filter(Stage[Measurement, Batch]):
    """A stage that most rows pass in their order, so that its rule need see only the others."""

    def screen(self, batch: Batch) -> tuple[Batch, Flags] | None:
        """The batch as it would leave, and the doubtful rows, for which only the rule can say."""
        return batch, np.ones(len(batch), bool)

    def take_whole(self, batch: Batch) -> Iterable[Rows] | None:
        screened = self.screen(batch)
        return None if screened is None else self._sift(batch, *screened)

    def _sift(self, batch: Batch, leaving: Batch, doubtful: Flags) -> Iterator[Rows]:
        """The batch is cut only where the rule gives something else than the row, or nothing."""
        kept, start, rows = np.ones(len(batch), bool), 0, np.flatnonzero(doubtful)

        def kept_until(stop: int) -> Iterator[Batch]:
            if len(own := start + np.flatnonzero(kept[start:stop])):
                yield leaving[start:stop] if len(own) == stop - start else leaving[own]

        for index, row in zip(rows.tolist(), batch[rows], strict=True):
            results = self.take(row)
            if len(results) != 1 or results[0] is not row:
                kept[index] = False
                if results:
                    yield from kept_until(index) if start < index else ()
                    yield from results
                    start = index + 1
        yield from kept_until(len(batch))
