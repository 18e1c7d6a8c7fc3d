"""Several sensors merged into stamp order, through a bounded reorder window."""

import heapq
import itertools
from collections import deque
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.lateness import Lateness
from rfls_ros.tracking.measurements import Sample, Samples, Scan, shifted, size_of
from rfls_ros.tracking.stage import SHORTEST_RUN, Stage

MAX_WAITING = 10_000

_Item = Sample | Scan
_STAMP = attrgetter("stamp")


class Merger(Stage):
    """A sample leaves once every sensor has passed its stamp, or it has waited for the window.

    Waiting is measured in receive time where there is one, so a backlog or a fast replay makes
    no sensor late. A lone wrong stamp is passed on out of turn, for the timeline to count.
    """

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._lateness = Lateness(parameters, counters)
        self._newest: _Item | None = None  # by stamp
        self._passed: float = -inf  # the last stamp that has left in order
        sensors = len(sensors_of(parameters))
        self._reached: list[float] = [-inf] * sensors
        self._before: list[float] = [-inf] * sensors  # what `_reached` was a sample earlier
        self._doubtful: dict[int, _Item] = {}  # far behind its sensor's stamps
        self._heap: list[tuple[int, int, int, _Item]] = []
        self._arrivals: deque[tuple[int, int]] = deque()  # (arrival time, stamp)
        self._order = itertools.count()

    def configure(self, parameters: Parameters) -> None:
        self._lateness.configure(parameters)

    @property
    def pending(self) -> int:
        return sum(map(size_of, [*(entry[-1] for entry in self._heap), *self._doubtful.values()]))

    def push(self, sample: _Item) -> list[_Item]:
        sensor = sample.sensor
        doubtful = self._doubtful.pop(sensor, None)
        if sample.stamp >= self._reached[sensor] - self._lateness.least:
            ready = [doubtful] if doubtful else []
        elif doubtful:  # a loop: the two timelines must not mix
            ready = self._drain_heap() + self._insert(doubtful)
        elif sample.stamp >= self._before[sensor] > -inf:  # the last stamp was too far ahead
            ready = self._withdraw(self._reached[sensor])
            self._reached[sensor] = self._before[sensor]
        else:
            self._doubtful[sensor] = sample
            return []
        return ready + self._insert(sample)

    def push_many(self, samples: Samples) -> list[Any]:
        if len(samples) < 4 * SHORTEST_RUN or self._lateness.delays or not self._newest:
            return self._push_first(samples)
        stamps, now = (
            samples.stamps,
            samples.stamps if samples.received is None else samples.received,
        )
        arrivals = np.concatenate(
            [np.array(self._arrivals, np.int64).reshape(-1, 2), np.c_[now, stamps]]
        )
        overdue = np.searchsorted(arrivals[:, 0], now - self._lateness.window, "right")
        horizon = self._horizon(samples, arrivals, overdue)
        if horizon is None or self._has_late_row(samples, self._newest):
            half = len(samples) // 2
            return self.push_many(samples[:half]) + self.push_many(samples[half:])
        self._newest = max([self._newest, *samples[np.array([stamps.argmax()])]], key=_STAMP)
        self._arrivals = deque(map(tuple, arrivals[overdue[-1] :].tolist()))
        for sensor in range(len(self._reached)):
            for stamp in stamps[samples.sensors == sensor][-2:].tolist():
                self._before[sensor], self._reached[sensor] = self._reached[sensor], stamp
        # Only the rows among those that already wait, and those that must wait, go by the heap.
        ordered = samples[np.lexsort((samples.sensors, stamps))]
        start = (
            int(np.searchsorted(ordered.stamps, max(self._heap)[0], "right")) if self._heap else 0
        )
        stop = max(start, int(np.searchsorted(ordered.stamps, horizon)))
        for sample in (*ordered[:start], *ordered[stop:]):
            heapq.heappush(self._heap, (sample.stamp, sample.sensor, next(self._order), sample))
        ready = self._pop_before(horizon)
        self._passed = int(ordered.stamps[start:stop].max(initial=max(self._passed, -(2**63))))
        return [*ready, ordered[start:stop]]

    def _push_first(self, samples: Samples) -> list[Any]:
        """Take rows one by one, until the rest may go by column again."""
        passed: list[Any] = []
        for row in range(0, len(samples), 4 * SHORTEST_RUN):
            if row and not self._lateness.delays:
                return passed + self.push_many(samples[row:])
            passed += super().push_many(samples[row : row + 4 * SHORTEST_RUN])
        return passed

    def _has_late_row(self, samples: Samples, newest: _Item) -> bool:
        """`_delay` by column."""
        stamps = np.append(newest.stamp, samples.stamps)
        reached = np.maximum.accumulate(stamps)
        delays = reached - stamps
        if samples.received is not None:
            received = np.append(newest.received or 0, samples.received)
            delays += (delays > 0) * (received - received[np.searchsorted(reached, reached)])
        return bool(delays.max() > self._lateness.least)

    def _horizon(self, samples: Samples, arrivals: Integers, overdue: Integers) -> int | None:
        """The stamp before which these rows would leave; None if any would leave out of order.

        `overdue` says for each row how many of the `arrivals` have by then waited long enough.
        """
        stamps, earliest = samples.stamps, np.iinfo(np.int64).min
        arrived = len(self._arrivals) + 1 + np.arange(len(stamps))
        if (
            self._doubtful
            or (np.diff(arrivals[:, 0]) < 0).any()
            or (arrived - overdue).max() > MAX_WAITING
        ):
            return None
        passed = np.full(len(stamps), np.iinfo(np.int64).max)
        for sensor, reached in enumerate(self._reached):
            own, start = samples.sensors == sensor, int(max(reached, earliest))
            so_far = np.maximum.accumulate(np.maximum(np.where(own, stamps, start), start))
            if (stamps[own] < so_far[own]).any():
                return None
            passed = np.minimum(passed, so_far)
        waited = np.append(earliest, np.maximum.accumulate(arrivals[:, 1]) + 1)
        horizons = np.maximum(passed, waited[np.minimum(overdue, arrived)])
        return None if (stamps[1:] < horizons[:-1]).any() else int(horizons[-1])

    def shift_clock(self, delta: int) -> None:
        self._arrivals = deque((arrival + delta, stamp) for arrival, stamp in self._arrivals)
        self._heap = [(*entry[:3], shifted(entry[3], delta)) for entry in self._heap]
        self._newest = self._newest and shifted(self._newest, delta)

    def release(self, now: int) -> list[_Item]:
        horizon, arrivals = min(self._reached), self._arrivals
        # The clock may go back, as when a simulation starts.
        while arrivals and (
            abs(now - arrivals[0][0]) >= self._lateness.window or len(arrivals) > MAX_WAITING
        ):
            horizon = max(horizon, arrivals.popleft()[1] + 1)
        return self._pop_before(horizon)

    def drain(self) -> list[_Item]:
        doubtful, self._doubtful = self._doubtful, {}
        return [*self._drain_heap(), *doubtful.values()]

    def _insert(self, sample: _Item) -> list[_Item]:
        stamp, sensor = sample.stamp, sample.sensor
        now = stamp if sample.received is None else sample.received
        newest = self._newest or sample
        if sensor != newest.sensor and stamp >= self._reached[sensor]:
            self._lateness.note(sensor, _delay(sample, newest))
            if stamp < self._passed:
                self._lateness.warn_of_drop(sensor)
        self._newest = sample if stamp > newest.stamp else newest
        self._before[sensor] = self._reached[sensor]
        self._reached[sensor] = max(self._reached[sensor], stamp)
        heapq.heappush(self._heap, (stamp, sensor, next(self._order), sample))
        self._arrivals.append((now, stamp))
        return self.release(now)

    def _withdraw(self, stamp: float) -> list[_Item]:
        withdrawn = [entry[-1] for entry in self._heap if entry[0] == stamp]
        self._heap = sorted(entry for entry in self._heap if entry[0] != stamp)
        self._arrivals = deque(arrival for arrival in self._arrivals if arrival[1] != stamp)
        self._newest = None
        return withdrawn

    def _drain_heap(self) -> list[_Item]:
        self._reached, self._before = [-inf] * len(self._reached), [-inf] * len(self._reached)
        self._arrivals.clear()
        ready = self._pop_before(inf)
        self._newest, self._passed = None, -inf
        return ready

    def _pop_before(self, horizon: float) -> list[_Item]:
        ready = []
        while self._heap and self._heap[0][0] < horizon:
            ready.append(heapq.heappop(self._heap)[-1])
            self._passed = max(self._passed, ready[-1].stamp)
        return ready


def _delay(sample: _Item, newest: _Item) -> int:
    """How long the newest sample must wait for this one."""
    if sample.stamp >= newest.stamp:
        return 0
    return newest.stamp - sample.stamp + (sample.received or 0) - (newest.received or 0)
