"""One target's track: samples in, stamped states out, with restarts where the track breaks."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.definitions import FIRST
from rfls_ros.tracking.kernel import DELIVERED, FAILED, JUMPED, Settings, make_kernel
from rfls_ros.tracking.measurements import Sample
from rfls_ros.tracking.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.parameters import Parameters
from rfls_ros.tracking.singer import prior_variances
from rfls_ros.tracking.stability import Guard
from rfls_ros.tracking.timeline import Event, Timeline
from rfls_ros.tracking.track import State, Track


def patience(parameters: Parameters) -> int:
    """The nanoseconds without a measurement that end a track."""
    seconds: float = parameters["max_gap"]
    if parameters["targets.enabled"]:
        seconds = min(seconds, parameters["targets.timeout"])
    return round(seconds * 1e9)


class Target:
    """`on_step` is called after each sample that the track takes."""

    def __init__(
        self,
        parameters: Parameters,
        counters: Counters,
        key: str,
        on_step: Callable[["Target"], None],
        *,
        strict: bool,
    ) -> None:
        self._counters, self._key, self._on_step = counters, key, on_step
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self._prior_position = parameters["initial.position"]
        self.kernel = make_kernel(parameters, parameters["engine"])
        self.guard = Guard(parameters, counters, strict=strict)
        self.timeline = Timeline(counters, self._d, patience(parameters))
        self.last_stamp: int | None = None  # None between tracks
        self.delay = self.theta = 0.0  # seconds and θ, of the last estimate in full flow
        self._misfit = 0.0
        self._last: tuple[int, Sequence[float], float]
        self._window: deque[tuple[int, Sequence[float], float]] = deque()  # stamp, position, weight
        self.configure(parameters)

    @property
    def pending(self) -> int:
        return len(self._window) + self.timeline.waiting

    def configure(self, parameters: Parameters) -> None:
        """Apply the live parameters."""
        self._parameters = parameters
        self.guard.configure(parameters)
        self.timeline.max_gap = patience(parameters)
        self._apply_settings()

    def push(self, sample: Sample) -> list[State]:
        return self._follow(self.timeline.push(sample))

    def flush(self) -> list[State]:
        """Return every estimate still owed. This ends the target."""
        return self._follow(self.timeline.finish()) + self._end_track()

    def latest(self) -> State | None:
        if self.last_stamp is None:
            return None
        stamp, position, weight = self._last
        mean, covariance = self.kernel.latest()
        return State(stamp, mean, covariance, 0.0, position, weight, self._order, self._key)

    def continues_at(self, stamp: int) -> bool:
        """Whether `run` may begin with this stamp."""
        if self.last_stamp is None or self.timeline.waiting:
            return False
        return 0 < stamp - self.last_stamp <= self.timeline.max_gap

    def run(self, stamps: Integers, positions: Floats, noise: Floats) -> tuple[int, Track]:
        """Take rows that continue the track and that the timeline would accept, in one call.

        Stops at a row that needs a restart, and returns how many were taken.
        """
        count, n = len(stamps), self._order * self._d
        dts = np.diff(stamps, prepend=self._last[0]) / 1e9
        weights, thetas = np.empty(count), np.empty(count)
        means, covariances = np.empty((count, n)), np.empty((count, n, n))
        taken, written = self.kernel.run(dts, positions, noise, weights, means, covariances, thetas)
        self.guard.observe_many(dts[:taken], noise[: max(taken, 1)])
        self._count_misfit(taken)
        self._counters.counts.update(
            estimates=written, outlier=int((weights[:taken] < OUTLIER_WEIGHT).sum())
        )
        rows: list[Floats] = [stamps[:taken], positions[:taken], weights[:taken]]
        if self._window:
            earlier = zip(*self._window, strict=True)
            rows = [np.concatenate(pair) for pair in zip(earlier, rows, strict=True)]
        self._window = deque(zip(*(column[written:].tolist() for column in rows), strict=True))
        if taken:
            self._last = int(rows[0][-1]), rows[1][-1].tolist(), float(rows[2][-1])
            self.last_stamp = self._last[0]
        done = slice(written)
        estimates = means[done], covariances[done], thetas[done]
        return taken, Track(rows[0][done], *estimates, rows[1][done], rows[2][done], self._order)

    def _follow(self, events: list[Event]) -> list[State]:
        states: list[State] = []
        for event in events:
            if isinstance(event, str):
                self._restart(event, states)
            else:
                self._step(event, states)
        return states

    def _step(self, sample: Sample, states: list[State]) -> None:
        stamp, position, noise = sample[:3]
        if self.last_stamp is None:
            dt = 0.0
            prior = position if self._prior_position == FIRST else self._prior_position
            self.kernel.start(position, prior, prior_variances(self._parameters).tolist())
        else:
            dt = (stamp - self.last_stamp) / 1e9
            self.guard.observe(dt, noise)
            if self.guard.tolerance != self._tolerance:
                self._apply_settings()
        status = self.kernel.step(dt, position, noise)
        if status in (JUMPED, FAILED):
            if self.last_stamp is None:
                self._counters.report("numerical")
                return
            self._restart("restart_jump" if status == JUMPED else "restart_numerical", states)
            self._step(sample, states)
            return
        self._count_misfit(self.last_stamp is not None)
        self.last_stamp, self._last = stamp, (stamp, position, self.kernel.weight)
        self._window.append(self._last)
        if self._last[2] < OUTLIER_WEIGHT:
            self._counters.counts["outlier"] += 1
        if status == DELIVERED:
            states.append(state := self._deliver())
            self.delay, self.theta = (stamp - state.stamp) / 1e9, state.theta
        self._on_step(self)

    def _count_misfit(self, steps: int) -> None:
        before, self._misfit = self._misfit, self.kernel.misfit
        self._counters.misfit += (self._misfit - before) / self._d
        self._counters.innovations += steps

    def _deliver(self) -> State:
        stamp, position, weight = self._window.popleft()
        mean, covariance, theta = self.kernel.oldest()
        self._counters.counts["estimates"] += 1
        return State(stamp, mean, covariance, theta, position, weight, self._order, self._key)

    def _restart(self, cause: str, states: list[State]) -> None:
        self._counters.report(cause, f"target {self._key!r:.80}" if self._key else "")
        states += self._end_track()
        # A loop begins where the recording began; after any other break the prior is stale.
        self._prior_position = (
            self._parameters["initial.position"] if cause == "restart_rewind" else FIRST
        )

    def _end_track(self) -> list[State]:
        states = []
        while self._window and self.kernel.flush_one() == DELIVERED:
            states.append(self._deliver())
        self._counters.report("numerical", count=len(self._window))
        self._window.clear()
        self.last_stamp = None
        return states

    def _apply_settings(self) -> None:
        self._tolerance = self.guard.tolerance
        self.kernel.configure(Settings.of(self._parameters, self._tolerance))
