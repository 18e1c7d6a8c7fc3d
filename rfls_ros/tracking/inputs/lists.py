"""Messages that hold a list of positions: as scans for association, or else item by item."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import EMPTY, Batch, Measurement, Span, scan_of
from rfls_ros.tracking.stage import Filter, Stage

MAX_SCAN = 5000  # detections
_SCAN_WAIT = 50_000_000  # nanoseconds of silence that end a scan of single messages


class Items(Filter):
    """Without association, a list may hold one position, or named ones for several targets."""

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters, self._keyed = counters, parameters["targets.enabled"]
        self._within: set[int] = set()  # the sensors whose last item was not its message's last

    def take(self, row: Measurement) -> list[Measurement]:
        if row.following < 0 and row.kind != EMPTY:
            return [row]
        several = row.following > 0 or row.sensor in self._within
        (self._within.add if row.following > 0 else self._within.discard)(row.sensor)
        if several and not (self._keyed and row.key):
            named = "they have names: set targets.enabled alone" if row.key else ""
            self._counters.report("unnamed", named)
            return []
        return [] if row.kind == EMPTY else [row]

    def screen(self, batch: Batch) -> tuple[Batch, Flags]:
        are_named = self._keyed and batch.keys and all(batch.keys)
        if self._within or (not are_named and (batch.filled("following") > 0).any()):
            return batch, np.ones(len(batch), bool)
        doubtful = batch.filled("kinds") == EMPTY
        doubtful[-1] = True  # its message may go on in the next batch
        return batch, doubtful


class Scans(Stage[Measurement, Batch]):
    """A scan is one list message, or a sensor's consecutive measurements of one stamp."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._open: dict[int, tuple[Measurement, list[Measurement]]] = {}  # first row, detections
        self._oversized: set[int] = set()

    @property
    def pending(self) -> int:
        return sum(len(detections) for _, detections in self._open.values())

    def take(self, row: Measurement) -> list[Measurement]:
        sensor, following, ready = row.sensor, row.following, []
        if following < 0 and sensor in self._open and row.stamp != self._open[sensor][0].stamp:
            ready = self._close(sensor)
        _, detections = self._open.setdefault(sensor, (row, []))
        if row.kind != EMPTY:
            detections.append(row)
        if sensor in self._oversized or len(detections) + max(following, 0) > MAX_SCAN:
            self._oversized.add(sensor)
            self._counters.report("oversized_scan", f"over {MAX_SCAN}", len(detections))
            detections.clear()
        return ready + self._close(sensor) if following == 0 else ready

    def take_whole(self, batch: Batch) -> Iterator[Measurement]:
        """The first and last rows go one by one; the scans between them are whole."""
        following = batch.filled("following")[:-1]
        starts = 1 + np.flatnonzero(np.where(following < 0, np.diff(batch.stamps), following == 0))
        if batch.sensors is not None or not len(starts) or (np.diff(starts) > MAX_SCAN).any():
            yield from self._take_each(batch)
            return
        yield from [*self._take_each(batch[: starts[0]]), *self.drain()]
        for first, (start, stop) in zip(batch[starts[:-1]], pairwise(starts.tolist()), strict=True):
            yield scan_of(first, Span(batch, start, start if first.kind == EMPTY else stop))
        yield from self._take_each(batch[starts[-1] :])

    def release(self, now: int) -> list[Measurement]:
        lasts = [rows[-1] if rows else first for first, rows in self._open.values()]
        due = [last.sensor for last in lasts if abs(now - (last.received or 0)) > _SCAN_WAIT]
        return [scan for sensor in due for scan in self._close(sensor)]

    def drain(self) -> list[Measurement]:
        return [scan for sensor in list(self._open) for scan in self._close(sensor)]

    def _close(self, sensor: int) -> list[Measurement]:
        (first, detections), refused = self._open.pop(sensor), sensor in self._oversized
        self._oversized.discard(sensor)
        return [] if refused else [scan_of(first, detections)]
