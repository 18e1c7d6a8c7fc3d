"""GPS fixes in metres. The first ones may be stale, and must not become the origin for good."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.frames import Frames
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.kernel.outliers import MIN_RUN
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, Batch, Measurement
from rfls_ros.tracking.stage import Filter

_TRUSTED = 100  # fixes after which the origin stays
_FAR, _FAST = 300.0, 300.0  # metres, and metres a second, that make a leap
_FAR_ORIGIN = 1e5  # metres


class Fixes(Filter):
    """Holds the fixes after an early leap until they outnumber or outlast those before it.

    That is when the outlier rule would abandon the track, so then `discard` is told why, and the
    origin moves. With several sensors or targets, the first fix stays the origin.
    """

    def __init__(
        self,
        parameters: Parameters,
        counters: Counters,
        frames: Frames,
        discard: Callable[[str], None],
    ) -> None:
        self._counters, self._frames, self._discard = counters, frames, discard
        several = len(sensors_of(parameters)) > 1 or parameters["targets.enabled"]
        self._is_settled = bool(frames.local or several)
        self._last: Measurement | None = None
        self._count = 0
        self._held: list[Measurement] = []
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._max_duration = parameters["outliers.max_duration"] * 1e9

    @property
    def pending(self) -> int:
        return len(self._held)

    def take(self, row: Measurement) -> list[Measurement]:
        if row.kind != GEODETIC:
            self._is_settled |= not self._held
            return [row]
        return [self._in_metres(row)] if self._is_settled else self._vet(row)

    def screen(self, batch: Batch) -> tuple[Batch, Flags] | None:
        is_fix, local = batch.filled("kinds") == GEODETIC, self._frames.local
        if is_fix.any():
            if not (self._is_settled and local and self._frames.has_fix):
                return None
            positions = batch.positions.copy()
            positions[is_fix] = local.to_local(*positions[is_fix].T)
            pairs = zip(batch.frames or (), is_fix.tolist(), strict=False)
            frames = ["" if own else frame for frame, own in pairs] or None
            kinds = np.where(is_fix, CARTESIAN, batch.filled("kinds"))
            batch = replace(batch, positions=positions, frames=frames, kinds=kinds)
        self._is_settled |= not self._held
        return batch, np.zeros(len(batch), bool)

    def release(self, now: int) -> list[Measurement]:
        silent = self._held and abs(now - (self._held[-1].received or now)) > 4 * self._max_duration
        return self.drain() if silent else []

    def drain(self) -> list[Measurement]:
        held, self._held = self._held, []
        return list(map(self._in_metres, held))

    def _vet(self, fix: Measurement) -> list[Measurement]:
        last, held = self._last, self._held
        if last and held and _distance(fix, held[-1]) < _distance(fix, last):
            held.append(fix)
            outlasted = fix.stamp - held[0].stamp > self._max_duration
            if len(held) < MIN_RUN or not (outlasted or len(held) > self._count):
                return []
            self._discard("false_origin")
            old, estimates = self._frames.local, self._counters.counts["estimates"]
            self._frames.local = LocalFrame(held[0].position, (old, estimates) if old else None)
            self._last, self._count = fix, len(held)
            return self.drain()
        ready = self.drain()
        if last and self._is_leap(last, fix):
            self._held = [fix]
            return ready
        self._last, self._count = fix, self._count + 1
        self._is_settled = self._count >= _TRUSTED
        return [*ready, self._in_metres(fix)]

    def _is_leap(self, last: Measurement, fix: Measurement) -> bool:
        """An origin is not false by less than the way that the target has made from it."""
        assert self._frames.local
        way = math.hypot(*self._frames.local.to_local(*last.position)[:2])
        return _distance(fix, last) > max(_FAR, _FAST * abs(fix.stamp - last.stamp) / 1e9, way)

    def _in_metres(self, fix: Measurement) -> Measurement:
        frames = self._frames
        frames.local = frames.local or LocalFrame(fix.position)
        position = frames.local.to_local(*fix.position).tolist()
        distance = math.hypot(*filter(math.isfinite, position))
        if distance > _FAR_ORIGIN and not frames.has_fix:
            self._counters.report("far_origin", f"{distance / 1e3:.0f} km")
        frames.has_fix = True
        return fix._replace(position=position, frame="", kind=CARTESIAN)


def _distance(first: Measurement, second: Measurement) -> float:
    """Metres along the chord."""
    from pymap3d import geodetic2ecef

    return math.dist(*(geodetic2ecef(*fix.position[:2], 0.0) for fix in (first, second)))
