"""Receive times in place of the stamps of a driver that leaves them at zero."""

from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Measurement

_YOUNG_CLOCK = 60_000_000_000  # a stamp below this after a zero shows a clock that began at zero
_MAX_WAIT = 2_000_000_000
_MAX_HELD = 10_000


class ZeroStamps:
    """A simulation's first stamp really is zero, so a first zero waits for the stamp after it."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._unstamped: set[int] = set()
        self.held: dict[tuple[int, str], Measurement] = {}

    def push(self, measurement: Measurement) -> list[Measurement]:
        source = measurement.sensor, measurement.key
        if measurement.stamp or not measurement.received:
            first = self.held.pop(source, None)
            if first is None:
                return [measurement]
            genuine = 0 < measurement.stamp < _YOUNG_CLOCK
            return [first if genuine else self._restamp(first), measurement]
        if source in self.held or len(self.held) >= _MAX_HELD:
            self._unstamped.add(measurement.sensor)
        if measurement.sensor in self._unstamped:
            return [*self.release(), self._restamp(measurement)]
        self.held[source] = measurement
        return []

    def release(self, now: int | None = None) -> list[Measurement]:
        """Stop waiting: for all, or for those that have waited long at receive time `now`."""
        due = [
            source
            for source, held in self.held.items()
            if now is None or abs(now - (held.received or 0)) > _MAX_WAIT
        ]
        return [self._restamp(self.held.pop(source)) for source in due]

    def _restamp(self, measurement: Measurement) -> Measurement:
        self._counters.report("zero_stamp")
        return measurement._replace(stamp=measurement.received or 0)
