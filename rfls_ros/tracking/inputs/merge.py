"""Several sensors merged into stamp order, through a bounded reorder window."""

import heapq
import itertools
from collections import deque
from math import inf

from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.measurements import Sample
from rfls_ros.tracking.stage import Stage

MAX_WAITING = 10_000


class Merger(Stage):
    """A sample leaves once every sensor has passed its stamp, or it has waited for the window.

    Waiting is measured in receive time where there is one, so a backlog or a fast replay makes
    no sensor late. A lone wrong stamp is passed on out of turn, for the timeline to count.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.configure(parameters)
        sensors = len(sensors_of(parameters))
        self._reached: list[float] = [-inf] * sensors
        self._before: list[float] = [-inf] * sensors  # what `_reached` was a sample earlier
        self._doubtful: dict[int, Sample] = {}  # far behind its sensor's stamps
        self._heap: list[tuple[int, int, int, Sample]] = []
        self._arrivals: deque[tuple[int, int]] = deque()  # (arrival time, stamp)
        self._order = itertools.count()

    def configure(self, parameters: Parameters) -> None:
        self._window = round(parameters["reorder_window"] * 1e9)

    @property
    def pending(self) -> int:
        return len(self._heap) + len(self._doubtful)

    def push(self, sample: Sample) -> list[Sample]:
        sensor = sample.sensor
        doubtful = self._doubtful.pop(sensor, None)
        if sample.stamp >= self._reached[sensor] - self._window:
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

    def release(self, now: int) -> list[Sample]:
        horizon, arrivals = min(self._reached), self._arrivals
        # The clock may go back, as when a simulation starts.
        while arrivals and (
            abs(now - arrivals[0][0]) >= self._window or len(arrivals) > MAX_WAITING
        ):
            horizon = max(horizon, arrivals.popleft()[1] + 1)
        return self._pop_before(horizon)

    def drain(self) -> list[Sample]:
        doubtful, self._doubtful = self._doubtful, {}
        return [*self._drain_heap(), *doubtful.values()]

    def _insert(self, sample: Sample) -> list[Sample]:
        stamp, sensor = sample.stamp, sample.sensor
        now = stamp if sample.received is None else sample.received
        self._before[sensor] = self._reached[sensor]
        self._reached[sensor] = max(self._reached[sensor], stamp)
        heapq.heappush(self._heap, (stamp, sensor, next(self._order), sample))
        self._arrivals.append((now, stamp))
        return self.release(now)

    def _withdraw(self, stamp: float) -> list[Sample]:
        withdrawn = [entry[-1] for entry in self._heap if entry[0] == stamp]
        self._heap = sorted(entry for entry in self._heap if entry[0] != stamp)
        self._arrivals = deque(arrival for arrival in self._arrivals if arrival[1] != stamp)
        return withdrawn

    def _drain_heap(self) -> list[Sample]:
        self._reached, self._before = [-inf] * len(self._reached), [-inf] * len(self._reached)
        self._arrivals.clear()
        return self._pop_before(inf)

    def _pop_before(self, horizon: float) -> list[Sample]:
        ready = []
        while self._heap and self._heap[0][0] < horizon:
            ready.append(heapq.heappop(self._heap)[-1])
        return ready
