"""Each measurement's final stamp: its receive time where it has none, and its sensor's offset."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Batch, Measurement, size_of
from rfls_ros.tracking.stage import Filter

MAX_STAMP = 2**62  # nanoseconds, so that any difference of two fits 64 bits

_YOUNG_CLOCK = 60_000_000_000  # a stamp below this after a zero shows a clock that began at zero
_MAX_WAIT = 2_000_000_000
_MAX_HELD = 10_000


class Stamps(Filter):
    """A simulation's first stamp really is zero, so a first zero waits for the stamp after it.

    `offsets` are by sensor, and `as_stamp` puts a receive time on the stamps' clock.
    """

    def __init__(
        self,
        counters: Counters,
        offsets: Sequence[int],
        max_stamp: int = MAX_STAMP,
        as_stamp: Callable[[int], int] = int,
    ) -> None:
        self._counters, self._offsets = counters, offsets
        self._max_stamp, self._as_stamp = max_stamp, as_stamp
        self._unstamped: set[int] = set()
        self._held: dict[tuple[int, str], Measurement] = {}

    @property
    def pending(self) -> int:
        return sum(map(size_of, self._held.values()))

    def take(self, row: Measurement) -> list[Measurement]:
        if row.stamp and not self._held:
            return self._final(row)
        source = row.sensor, row.key
        if row.stamp or not row.received:
            if (first := self._held.pop(source, None)) is None:
                return self._final(row)
            genuine = 0 < row.stamp < _YOUNG_CLOCK
            return (self._final(first) if genuine else self._restamp(first)) + self._final(row)
        if source in self._held or len(self._held) >= _MAX_HELD:
            self._unstamped.add(row.sensor)
        if row.sensor in self._unstamped:
            return self.drain() + self._restamp(row)
        self._held[source] = row
        return []

    def screen(self, batch: Batch) -> tuple[Batch, Flags] | None:
        if self._held or (batch.received is not None and not batch.stamps.all()):
            return None
        stamps = batch.stamps + np.array(self._offsets)[batch.filled("sensors")]
        extent = np.maximum(np.abs(stamps, dtype=float), np.abs(batch.stamps, dtype=float))
        return replace(batch, stamps=stamps), extent >= self._max_stamp

    def release(self, now: int) -> list[Measurement]:
        due = [key for key, m in self._held.items() if abs(now - (m.received or 0)) > _MAX_WAIT]
        return [row for source in due for row in self._restamp(self._held.pop(source))]

    def drain(self) -> list[Measurement]:
        return [row for source in list(self._held) for row in self._restamp(self._held.pop(source))]

    def _restamp(self, row: Measurement) -> list[Measurement]:
        self._counters.report("zero_stamp", count=size_of(row))
        return self._final(row._replace(stamp=self._as_stamp(row.received or 0)))

    def _final(self, row: Measurement) -> list[Measurement]:
        if offset := self._offsets[row.sensor]:
            row = row._replace(stamp=row.stamp + offset)
        if abs(row.stamp) < self._max_stamp:
            return [row]
        self._counters.report("out_of_range", f"at {row.stamp / 1e9:.3f} s", size_of(row))
        return []
