"""Several sensors merged into stamp order, through a bounded reorder window."""

import heapq
import itertools
from collections import deque
from math import inf

from rfls_ros.tracking.measurements import Sample

MAX_WAITING = 10_000


class Merger:
    """A sample leaves once every sensor has passed its stamp, or it has waited for `window`.

    Waiting is measured in receive time where there is one, so a backlog or a fast replay makes
    no sensor late.
    """

    def __init__(self, sensors: int, window: int) -> None:
        self.window = window
        self._reached: list[float] = [-inf] * sensors
        self._heap: list[tuple[int, int, int, Sample]] = []
        self._arrivals: deque[tuple[int, int]] = deque()  # (arrival time, stamp)
        self._order = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def push(self, sample: Sample) -> list[Sample]:
        stamp, sensor = sample.stamp, sample.sensor
        # A sensor that goes far back is on another timeline, which must not mix with this one.
        ready = self.drain() if stamp < self._reached[sensor] - self.window else []
        now = stamp if sample.received is None else sample.received
        self._reached[sensor] = max(self._reached[sensor], stamp)
        heapq.heappush(self._heap, (stamp, sensor, next(self._order), sample))
        self._arrivals.append((now, stamp))
        return ready + self.release(now)

    def release(self, now: int) -> list[Sample]:
        horizon, arrivals = min(self._reached), self._arrivals
        while arrivals and (now - arrivals[0][0] >= self.window or len(arrivals) > MAX_WAITING):
            horizon = max(horizon, arrivals.popleft()[1] + 1)
        return self._pop_before(horizon)

    def drain(self) -> list[Sample]:
        self._reached = [-inf] * len(self._reached)
        self._arrivals.clear()
        return self._pop_before(inf)

    def _pop_before(self, horizon: float) -> list[Sample]:
        ready = []
        while self._heap and self._heap[0][0] < horizon:
            ready.append(heapq.heappop(self._heap)[-1])
        return ready
