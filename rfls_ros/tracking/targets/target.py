"""One target's track: samples in, stamped states out, with restarts where the track breaks."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MAX_VARIANCE
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.guard import Guard
from rfls_ros.tracking.kernel.kernel import (
    DELIVERED,
    FAILED,
    JUMPED,
    DenseKernel,
    Settings,
    make_kernel,
)
from rfls_ros.tracking.kernel.learning.values import (
    Learner,
    Learnt,
    learns,
    learns_density,
    learnt_values,
    plans_of,
)
from rfls_ros.tracking.kernel.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.kernel.singer import prior_variances
from rfls_ros.tracking.measurements import Sample, Samples, made
from rfls_ros.tracking.targets.pace import Pace
from rfls_ros.tracking.targets.timeline import Event, Timeline
from rfls_ros.tracking.targets.window import Taken, Window
from rfls_ros.tracking.track import State, Track


class Target:
    """`on_step` is told the key after each sample that the track takes."""

    def __init__(
        self,
        parameters: Parameters,
        counters: Counters,
        key: str,
        on_step: Callable[[str], None],
        pace: Pace,
        *,
        strict: bool,
    ) -> None:
        self._counters, self._key, self._on_step = counters, key, on_step
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self.prior_position = parameters["initial.position"]  # of the next track
        self._speed = 0.0  # that the next track must allow for
        self.kernel = make_kernel(parameters, parameters["engine"])
        # The learner also weighs the sensors' drifts by their part in the track.
        drifts = {sensor.drift_variances for sensor in sensors_of(parameters)}
        weighs = len(drifts) > 1 and not isinstance(self.kernel, DenseKernel)
        self._learner = cast(Learner, self.kernel) if weighs or learns(parameters) else None
        self.guard = Guard(parameters, counters, strict=strict)
        self._timeline = Timeline(counters, self._d, pace)
        self.delay = self.theta = 0.0  # seconds and θ, of the last estimate in full flow
        self._misfit = 0.0
        self._last: Taken | None = None  # None between tracks
        self._window = Window()
        self.configure(parameters)

    @property
    def pending(self) -> int:
        return len(self._window) + self._timeline.waiting

    def configure(self, parameters: Parameters) -> None:
        """Apply the live parameters."""
        self._parameters = parameters
        self.guard.configure(parameters)
        self._drift: Floats | None = None  # where the kernel does not add it
        drifts = [sensor.drift_variances for sensor in sensors_of(parameters)]
        if self._learner:
            self._learner.learn(learns_density(parameters), plans_of(parameters))
        elif any(map(any, drifts)):
            self._drift = np.diag(np.kron(np.max(drifts, axis=0), np.eye(self._order)[0]))
        self._apply_settings()

    def learnt(self) -> Learnt:
        """Typical values of the `auto` parameters over the last 1,000 samples, if any yet."""
        return learnt_values(self._learner, self._parameters) if self._learner else {}

    def owes(self, stamp: int, newest: int) -> bool:
        """Whether an estimate at this stamp is worth waiting for, when others are at `newest`."""
        window, pace = self._window, self._timeline.pace
        if not (window and window[0].stamp <= stamp <= window[-1].stamp):
            return False
        return pace.least == pace.most or newest - window[-1].stamp <= pace.least

    def push(self, sample: Sample) -> list[State]:
        return self._follow(self._timeline.push(sample))

    def flush(self) -> list[State]:
        """Return every estimate still owed. This ends the target."""
        return self._follow(self._timeline.finish()) + self._end_track()

    def latest(self) -> State | None:
        if self._last is None:
            return None
        stamp, position, _, _ = self._last
        weight = self.kernel.weight
        mean, covariance = self.kernel.latest()
        if self._drift is not None:
            covariance = covariance + self._drift
        return State(stamp, mean, covariance, 0.0, position, weight, self._order, self._key)

    def continues_at(self, stamp: int) -> bool:
        """Whether `run` may begin with this stamp."""
        if self._last is None or self._timeline.waiting:
            return False
        return 0 < stamp - self._last.stamp <= self._timeline.pace.least

    def run(self, samples: Samples) -> tuple[int, Track]:
        """Take rows that continue the track and that the timeline would accept, in one call.

        Stops at a row that needs a restart, and returns how many were taken.
        """
        assert self._last is not None
        stamps, positions, noise = samples.stamps, samples.positions, samples.noise
        count, n = len(stamps), self._order * self._d
        dts = np.diff(stamps, prepend=self._last.stamp) / 1e9
        weights, thetas = np.empty(count), np.empty(count)
        means, covariances = np.empty((count, n)), np.empty((count, n, n))
        outputs = weights, means, covariances, thetas
        sources = 2 * samples.sensors + samples.stated
        nominal = np.empty((count, noise.shape[1])) if self._learner else None
        taken, written = self.kernel.run(
            dts, positions, noise, *outputs, samples.sensors, samples.stated, nominal
        )
        noise = np.broadcast_to(noise, (count, noise.shape[1]))
        self.guard.observe_many(dts[:taken], (noise if nominal is None else nominal)[:taken])
        self._count_misfit(taken)
        weights = weights[:written]
        self._counters.counts["outlier"] += int((weights < OUTLIER_WEIGHT).sum())

        columns = [column[:taken] for column in (stamps, positions, noise, sources)]
        if taken:
            self._last = Taken(*(column[-1].tolist() for column in columns))
        self._timeline.accept_all(samples[:taken])
        stamps, positions, noise, _ = self._window.pass_through(columns, written)
        means, covariances, thetas = means[:written], covariances[:written], thetas[:written]
        if not self._learner and self.guard.has_run_away(covariances.T, noise.T, weights).any():
            self.guard.overrule()
        if self._drift is not None:
            covariances += self._drift
        self._counters.counts["estimates"] += written
        return taken, Track(stamps, means, covariances, thetas, positions, weights, self._order)

    def _follow(self, events: list[Event]) -> list[State]:
        states: list[State] = []
        for event in events:
            if isinstance(event, str):
                self._restart(event, states)
                continue
            if self._last:
                noise = self._learner.nominal_noise() if self._learner else event.noise
                self.guard.observe((event.stamp - self._last.stamp) / 1e9, noise)
            source = 2 * event.sensor + event.stated
            self._step((event.stamp, event.position, event.noise, source), states)
            self._on_step(self._key)
        return states

    def _step(self, sample: tuple[Any, ...], states: list[State]) -> None:
        """`sample` has the fields of a `Taken`."""
        stamp, position, noise, source = sample
        last = self._last
        if last is None:
            self._start(Taken(*sample))
        if self.guard.tolerance != self._tolerance:
            self._apply_settings()
        dt = (stamp - last.stamp) / 1e9 if last else 0.0
        status = self.kernel.step(dt, position, noise, source // 2, bool(source % 2))
        if status in (JUMPED, FAILED):
            if last is None:
                self._counters.report("numerical")
                return
            again = self._withdraw_outliers(last, stamp, position) if status == JUMPED else []
            self._restart("restart_jump" if status == JUMPED else "restart_numerical", states)
            for earlier in [*again, sample]:
                self._step(earlier, states)
            return
        self._count_misfit(last is not None)
        self._last = made(Taken, sample)
        self._window.append(self._last)
        if status == DELIVERED:
            states.append(state := self._deliver(watched=not self._learner))
            self.delay, self.theta = (stamp - state.stamp) / 1e9, state.theta

    def _start(self, first: Taken) -> None:
        variances = prior_variances(self._parameters).tolist()
        variances[1], self._speed = min(max(variances[1], self._speed**2), MAX_VARIANCE), 0.0
        prior = self.prior_position
        if prior == FIRST:
            prior = first.position
            if first.source % 2:  # a fix that says that it is poor makes no better a prior
                variances[0] = max(variances[0], *first.noise[:: self._d + 1])
        self.kernel.start(first.position, prior, variances)

    def _withdraw_outliers(self, last: Taken, stamp: int, position: Sequence[float]) -> list[Taken]:
        """The outliers were right: those still in the window begin the next track.

        It may have been their speed that the prior ruled out, so the next prior allows for it.
        """
        run = self._window.withdraw(self.kernel.suspects())
        first = run[0] if run else last
        if stamp > first.stamp:
            distance = math.dist(position[: self._d], first.position[: self._d])
            self._speed = distance / ((stamp - first.stamp) / 1e9)
        return run

    def _count_misfit(self, steps: int) -> None:
        before, self._misfit = self._misfit, self.kernel.misfit
        self._counters.misfit += (self._misfit - before) / self._d
        self._counters.innovations += steps

    def _deliver(self, *, watched: bool = False) -> State:
        stamp, position, noise, _ = self._window.popleft()
        mean, covariance, theta = self.kernel.oldest()
        weight = self.kernel.oldest_weight
        if weight < OUTLIER_WEIGHT:
            self._counters.counts["outlier"] += 1
        if watched and self.guard.has_run_away(covariance.data, noise, weight):
            self.guard.overrule()
        if self._drift is not None:
            covariance = covariance + self._drift
        self._counters.counts["estimates"] += 1
        return made(
            State, (stamp, mean, covariance, theta, position, weight, self._order, self._key)
        )

    def _restart(self, cause: str, states: list[State]) -> None:
        if cause == "future":  # the track's only stamp was wrong, so there was no track
            self._counters.report(cause, count=len(self._window))
            self._window.clear()
            self._last = None
            return
        self._counters.report(cause, f"target {self._key!r:.80}" if self._key else "")
        states += self._end_track()
        # A loop begins where the recording began; after any other break the prior is stale.
        rewound = cause == "restart_rewind"
        self.prior_position = self._parameters["initial.position"] if rewound else FIRST

    def _end_track(self) -> list[State]:
        states = []
        while self._window and self.kernel.flush_one() == DELIVERED:
            states.append(self._deliver())
        self._counters.report("numerical", count=len(self._window))
        self._window.clear()
        self._last = None
        return states

    def _apply_settings(self) -> None:
        self._tolerance = self.guard.tolerance
        self.kernel.configure(Settings.of(self._parameters, self._tolerance))
