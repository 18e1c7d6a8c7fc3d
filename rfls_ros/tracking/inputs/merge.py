"""Several sensors merged into stamp order, through a bounded reorder window."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable
from math import inf

import numpy as np

from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.lateness import Lateness
from rfls_ros.tracking.measurements import Batch, Measurement, Rows, arrival_of, size_of
from rfls_ros.tracking.stage import Stage

MAX_WAITING = 10_000


class Merger(Stage[Measurement, Batch]):
    """A sample leaves once every sensor has passed its stamp, or it has waited for the window.

    Waiting is measured in receive time where there is one, so a backlog or a fast replay makes
    no sensor late. A lone wrong stamp is passed on out of turn, for the timeline to count.
    """

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._lateness = Lateness(parameters, counters)
        self._newest: Measurement | None = None  # by stamp
        self._passed: float = -inf  # the last stamp that has left in order
        sensors = len(sensors_of(parameters))
        self._reached: list[float] = [-inf] * sensors
        self._before: list[float] = [-inf] * sensors  # what `_reached` was a sample earlier
        self._doubtful: dict[int, Measurement] = {}  # far behind its sensor's stamps
        self._heap: list[tuple[int, int, int, Measurement]] = []
        self._arrivals: deque[tuple[int, int]] = deque()  # (arrival time, stamp)
        self._order = itertools.count()

    def configure(self, parameters: Parameters) -> None:
        self._lateness.configure(parameters)

    @property
    def pending(self) -> int:
        return sum(map(size_of, [*(entry[-1] for entry in self._heap), *self._doubtful.values()]))

    def take(self, row: Measurement) -> list[Measurement]:
        sensor = row.sensor
        doubtful = self._doubtful.pop(sensor, None)
        if row.stamp >= self._reached[sensor] - self._lateness.least:
            ready = [doubtful] if doubtful else []
        elif doubtful:  # a loop: the two timelines must not mix
            ready = self._drain_heap() + self._insert(doubtful)
        elif row.stamp >= self._before[sensor] > -inf:  # the last stamp was too far ahead
            ready = self._withdraw(self._reached[sensor])
            self._reached[sensor] = self._before[sensor]
        else:
            self._doubtful[sensor] = row
            return []
        return ready + self._insert(row)

    def take_whole(self, batch: Batch) -> Iterable[Rows] | None:
        """Rows of which none is late leave sorted, however long each has waited."""
        if self._doubtful or self._lateness.delays or not self._is_punctual(batch):
            return None
        stamps, sensors, now = batch.stamps, batch.filled("sensors"), batch.filled("received")
        earlier = np.array(self._arrivals, np.int64).reshape(-1, 2)
        arrivals = np.concatenate([earlier, np.column_stack([now, stamps])])
        # For each row, how many of the arrivals have by then waited long enough.
        overdue = np.searchsorted(arrivals[:, 0], now - self._lateness.window, "right")
        newest = np.maximum.accumulate(arrivals[:, 1])
        if (
            (np.diff(arrivals[:, 0]) < 0).any()
            or (np.searchsorted(newest, stamps) < overdue).any()  # a newer one would have left
            or (np.arange(len(earlier), len(arrivals)) - overdue >= MAX_WAITING).any()
        ):
            return None
        for sensor in range(len(self._reached)):
            for stamp in stamps[sensors == sensor][-2:].tolist():
                self._before[sensor], self._reached[sensor] = self._reached[sensor], stamp
        self._arrivals = deque(map(tuple, arrivals[overdue[-1] :].tolist()))
        if not self._newest or stamps.max() > self._newest.stamp:
            (self._newest,) = batch[np.array([stamps.argmax()])]
        # Only the rows among those that already wait, and those that must wait, go by the heap.
        horizon = max(min(self._reached), int(newest[overdue[-1] - 1]) + 1 if overdue[-1] else -inf)
        ordered = batch[np.lexsort((sensors, stamps))]
        start = int(ordered.stamps.searchsorted(max(self._heap)[0], "right")) if self._heap else 0
        stop = max(start, int(ordered.stamps.searchsorted(horizon)))
        for row in (*ordered[:start], *ordered[stop:]):
            heapq.heappush(self._heap, (row.stamp, row.sensor, next(self._order), row))
        ready = self._pop_before(horizon)
        self._passed = int(ordered.stamps[stop - 1]) if start < stop else self._passed
        return [*ready, ordered[start:stop]]

    def _is_punctual(self, batch: Batch) -> bool:
        """Whether no sensor goes back, and no row's `_delay` exceeds the least window."""
        for sensor, last in enumerate(self._reached):
            own = batch.stamps[batch.filled("sensors") == sensor]
            if len(own) and (int(own[0]) < max(last, self._passed + 1) or (np.diff(own) < 0).any()):
                return False
        newest = self._newest or next(iter(batch[:1]))
        stamps = np.append(newest.stamp, batch.stamps)
        reached = np.maximum.accumulate(stamps)
        delays = reached - stamps
        if batch.received is not None:
            received = np.append(newest.received or 0, batch.received)
            delays += (delays > 0) * (received - received[np.searchsorted(reached, reached)])
        return bool(delays.max() <= self._lateness.least)

    def release(self, now: int) -> list[Measurement]:
        horizon, arrivals = min(self._reached), self._arrivals
        # The clock may go back, as when a simulation starts.
        while arrivals and (
            abs(now - arrivals[0][0]) >= self._lateness.window or len(arrivals) > MAX_WAITING
        ):
            horizon = max(horizon, arrivals.popleft()[1] + 1)
        return self._pop_before(horizon)

    def drain(self) -> list[Measurement]:
        doubtful, self._doubtful = self._doubtful, {}
        return [*self._drain_heap(), *doubtful.values()]

    def _insert(self, row: Measurement) -> list[Measurement]:
        stamp, sensor, now = row.stamp, row.sensor, arrival_of(row)
        newest = self._newest or row
        if sensor != newest.sensor and stamp >= self._reached[sensor]:
            self._lateness.note(sensor, _delay(row, newest))
            if stamp < self._passed:
                self._lateness.warn_of_drop(sensor)
        self._newest = row if stamp > newest.stamp else newest
        self._before[sensor] = self._reached[sensor]
        self._reached[sensor] = max(self._reached[sensor], stamp)
        heapq.heappush(self._heap, (stamp, sensor, next(self._order), row))
        self._arrivals.append((now, stamp))
        return self.release(now)

    def _withdraw(self, stamp: float) -> list[Measurement]:
        withdrawn = [entry[-1] for entry in self._heap if entry[0] == stamp]
        self._heap = sorted(entry for entry in self._heap if entry[0] != stamp)
        self._arrivals = deque(arrival for arrival in self._arrivals if arrival[1] != stamp)
        self._newest = None
        return withdrawn

    def _drain_heap(self) -> list[Measurement]:
        self._reached, self._before = [-inf] * len(self._reached), [-inf] * len(self._reached)
        self._arrivals.clear()
        ready = self._pop_before(inf)
        self._newest, self._passed = None, -inf
        return ready

    def _pop_before(self, horizon: float) -> list[Measurement]:
        ready = []
        while self._heap and self._heap[0][0] < horizon:
            ready.append(heapq.heappop(self._heap)[-1])
            self._passed = max(self._passed, ready[-1].stamp)
        return ready


def _delay(row: Measurement, newest: Measurement) -> int:
    """How long the newest sample must wait for this one."""
    if row.stamp >= newest.stamp:
        return 0
    return newest.stamp - row.stamp + (row.received or 0) - (newest.received or 0)
