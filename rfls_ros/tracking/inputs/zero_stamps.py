"""Receive times in place of the stamps of a driver that leaves them at zero."""

from typing import Any

from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Batch, Measurement, Scan, shifted, size_of
from rfls_ros.tracking.stage import Stage, stretches

_Item = Measurement | Scan

_YOUNG_CLOCK = 60_000_000_000  # a stamp below this after a zero shows a clock that began at zero
_MAX_WAIT = 2_000_000_000
_MAX_HELD = 10_000
_FEW = 64


class ZeroStamps(Stage):
    """A simulation's first stamp really is zero, so a first zero waits for the stamp after it."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._unstamped: set[int] = set()
        self._held: dict[tuple[int, str], _Item] = {}

    @property
    def pending(self) -> int:
        return sum(map(size_of, self._held.values()))

    def push(self, measurement: _Item) -> list[Any]:
        if measurement.stamp and not self._held:
            return [measurement]
        source = measurement.sensor, measurement.key
        if measurement.stamp or not measurement.received:
            first = self._held.pop(source, None)
            if first is None:
                return [measurement]
            genuine = 0 < measurement.stamp < _YOUNG_CLOCK
            return [first if genuine else self._restamp(first), measurement]
        if source in self._held or len(self._held) >= _MAX_HELD:
            self._unstamped.add(measurement.sensor)
        if measurement.sensor in self._unstamped:
            return [*self.drain(), self._restamp(measurement)]
        self._held[source] = measurement
        return []

    def push_many(self, batch: Batch) -> list[Any]:
        passed: list[Any] = []
        for rows, is_stamped in stretches(batch.stamps != 0):
            rest = batch[rows]
            while is_stamped and self._held and len(rest):
                passed += super().push_many(rest[:_FEW])
                rest = rest[_FEW:]
            passed += [rest] if is_stamped else super().push_many(rest)
        return passed

    def shift_clock(self, delta: int) -> None:
        self._held = {source: shifted(item, delta) for source, item in self._held.items()}

    def release(self, now: int) -> list[Any]:
        due = [key for key, m in self._held.items() if abs(now - (m.received or 0)) > _MAX_WAIT]
        return [self._restamp(self._held.pop(source)) for source in due]

    def drain(self) -> list[Any]:
        return [self._restamp(self._held.pop(source)) for source in list(self._held)]

    def _restamp(self, measurement: _Item) -> _Item:
        self._counters.report("zero_stamp", count=size_of(measurement))
        return measurement._replace(stamp=measurement.received or 0)
