"""Messages that hold a list of positions: as scans for association, or else item by item."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.spans import Span
from rfls_ros.tracking.measurements import EMPTY, Batch, Measurement, Scan, shifted
from rfls_ros.tracking.stage import Stage

MAX_SCAN = 5000  # detections
_SCAN_WAIT = 50_000_000  # nanoseconds of silence that end a scan of single messages


class Items(Stage):
    """Without association, a list may hold one position, or named ones for several targets."""

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters, self._keyed = counters, parameters["targets.enabled"]
        self._within: set[int] = set()  # the sensors whose last item was not its message's last

    def push(self, measurement: Measurement) -> list[Measurement]:
        if measurement.following < 0:
            return [measurement]
        several = measurement.following > 0 or measurement.sensor in self._within
        (self._within.add if measurement.following else self._within.discard)(measurement.sensor)
        if several and not (self._keyed and measurement.key):
            named = "they have names: set targets.enabled alone" if measurement.key else ""
            self._counters.report("unnamed", named)
            return []
        return [] if measurement.kind == EMPTY else [measurement]

    def push_many(self, batch: Batch) -> list[Any]:
        if batch.following is None:
            return [batch]
        named = self._keyed and batch.keys and all(batch.keys) and not batch.following[-1]
        has_empty = batch.kinds is not None and (batch.kinds == EMPTY).any()
        if named or not (batch.following.any() or has_empty or self._within):
            self._within.clear()
            return [replace(batch, following=None)]
        return super().push_many(batch)


class Scans(Stage):
    """A scan is one list message, or a sensor's consecutive measurements of one stamp."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._open: dict[int, Scan] = {}  # by sensor
        self._oversized: set[int] = set()

    @property
    def pending(self) -> int:
        return sum(len(scan.detections) for scan in self._open.values())

    def push(self, measurement: Measurement) -> list[Scan]:
        stamp, sensor, following = measurement.stamp, measurement.sensor, measurement.following
        scan, ready = self._open.get(sensor), []
        if scan and following < 0 and stamp != scan.stamp:
            scan, ready = None, self._close(sensor)
        if scan is None:
            scan = self._open[sensor] = Scan(
                stamp, [], measurement.received, measurement.frame, sensor
            )
        if measurement.kind != EMPTY:
            scan.detections.append(measurement)
        if sensor in self._oversized or len(scan.detections) + max(following, 0) > MAX_SCAN:
            self._oversized.add(sensor)
            self._counters.report("oversized_scan", f"over {MAX_SCAN}", len(scan.detections))
            scan.detections.clear()
        return ready + self._close(sensor) if following == 0 else ready

    def push_many(self, batch: Batch) -> list[Scan]:
        """The first and last rows go one by one; the scans between them are whole."""
        if batch.sensors is not None:
            return super().push_many(batch)
        following = np.full(len(batch), -1) if batch.following is None else batch.following
        is_last = np.where(following[:-1] < 0, np.diff(batch.stamps) != 0, following[:-1] == 0)
        starts = (np.flatnonzero(is_last) + 1).tolist()
        if not starts or np.diff(starts).max(initial=0) > MAX_SCAN:
            return super().push_many(batch)
        scans = super().push_many(batch[: starts[0]]) + self.drain()
        for first, (start, stop) in zip(batch.pick(starts[:-1]), pairwise(starts), strict=True):
            detections: Any = [] if first.kind == EMPTY else Span(batch, start, stop)
            scans.append(Scan(first.stamp, detections, first.received, first.frame, first.sensor))
        return scans + super().push_many(batch[starts[-1] :])

    def release(self, now: int) -> list[Scan]:
        arrivals = {
            sensor: (scan.detections[-1] if scan.detections else scan).received or 0
            for sensor, scan in self._open.items()
        }
        due = [sensor for sensor, last in arrivals.items() if abs(now - last) > _SCAN_WAIT]
        return [scan for sensor in due for scan in self._close(sensor)]

    def drain(self) -> list[Scan]:
        return [scan for sensor in list(self._open) for scan in self._close(sensor)]

    def shift_clock(self, delta: int) -> None:
        self._open = {sensor: shifted(scan, delta) for sensor, scan in self._open.items()}

    def _close(self, sensor: int) -> list[Scan]:
        scan, refused = self._open.pop(sensor), sensor in self._oversized
        self._oversized.discard(sensor)
        return [] if refused else [scan]
