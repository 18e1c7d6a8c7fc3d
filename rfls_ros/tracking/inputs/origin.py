"""A receiver's first fixes may be stale, and must not become the origin for good."""

import math
from collections.abc import Callable
from typing import Any

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.inputs.checks import is_place
from rfls_ros.tracking.kernel.outliers import MIN_RUN
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, Batch, Measurement, shifted
from rfls_ros.tracking.stage import Stage

_TRUSTED = 100  # fixes after which the origin stays
_FAR, _FAST = 300.0, 300.0  # metres, and metres a second, that make a leap
_EARTH_RADIUS = 6.371e6


class OriginCheck(Stage):
    """Holds the fixes after an early leap until they outnumber or outlast those before it.

    That is when the outlier rule would abandon the track, so then `abandon` is called.
    """

    def __init__(self, parameters: Parameters, abandon: Callable[[], None]) -> None:
        self.is_settled = False
        self._abandon = abandon
        self._last: Measurement | None = None
        self._count = 0
        self._held: list[Measurement] = []
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._max_duration = parameters["outliers.max_duration"] * 1e9

    @property
    def pending(self) -> int:
        return len(self._held)

    def push(self, fix: Measurement) -> list[Measurement]:
        if self.is_settled or fix.kind != GEODETIC or not is_place(*fix.position[:2]):
            self.is_settled |= fix.kind == CARTESIAN and not self._held
            return [fix]
        last, held = self._last, self._held
        if last and held and _distance(fix, held[-1]) < _distance(fix, last):
            held.append(fix)
            outlasted = fix.stamp - held[0].stamp > self._max_duration
            if len(held) < MIN_RUN or not (outlasted or len(held) > self._count):
                return []
            self._abandon()
            self._last, self._count = fix, len(held)
            return self.drain()
        ready = self.drain()
        if last and _distance(fix, last) > max(_FAR, _FAST * abs(fix.stamp - last.stamp) / 1e9):
            self._held = [fix]
            return ready
        self._last, self._count = fix, self._count + 1
        self.is_settled = self._count >= _TRUSTED
        return [*ready, fix]

    def push_many(self, batch: Batch) -> list[Any]:
        return [batch] if self.is_settled else super().push_many(batch)

    def release(self, now: int) -> list[Measurement]:
        silent = self._held and abs(now - (self._held[-1].received or now)) > 4 * self._max_duration
        return self.drain() if silent else []

    def drain(self) -> list[Measurement]:
        held, self._held = self._held, []
        return held

    def shift_clock(self, delta: int) -> None:
        self._held = [shifted(fix, delta) for fix in self._held]


def _distance(first: Measurement, second: Measurement) -> float:
    """Metres along the chord, on a sphere."""
    points = []
    for fix in (first, second):
        latitude, longitude = map(math.radians, fix.position[:2])
        across = math.cos(latitude)
        points.append(
            (across * math.cos(longitude), across * math.sin(longitude), math.sin(latitude))
        )
    return _EARTH_RADIUS * math.dist(*points)
