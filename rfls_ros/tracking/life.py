"""A track's life: how its kernel is set up, started, watched and restarted.

A step without incident is one call of the kernel, wherever that is made. All else is decided here.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MAX_VARIANCE
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.guard import Guard
from rfls_ros.tracking.kernel.kernel import JUMPED, DenseKernel, Kernel, Settings, make_kernel
from rfls_ros.tracking.kernel.learning.values import (
    Learner,
    Learnt,
    adapts,
    learns,
    learns_density,
    learnt_values,
    plans_of,
)
from rfls_ros.tracking.kernel.singer import noise_density, prior_variances
from rfls_ros.tracking.kernel.turning.turns import Turns, make_turns, turn_settings, with_spin
from rfls_ros.tracking.measurements import EMPTY, Batch, Measurement
from rfls_ros.tracking.noise import Noise
from rfls_ros.tracking.track import State, Track

_LEAST_DENSITY = 1e-20


class Life:
    def __init__(
        self, parameters: Parameters, counters: Counters, key: str, *, strict: bool
    ) -> None:
        self._counters, self.key = counters, key
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self.prior_position = parameters["initial.position"]  # of the next track
        self._speed = 0.0  # that the next track must allow for
        self.kernel = make_kernel(parameters, parameters["engine"])
        # The learner also weighs the sensors' drifts by their part in the track.
        drifts = {sensor.drift_variances for sensor in sensors_of(parameters)}
        weighs = len(drifts) > 1 and not isinstance(self.kernel, DenseKernel)
        self.learner = cast(Learner, self.kernel) if weighs or learns(parameters) else None
        self.turns = make_turns(parameters)  # where the orientation is smoothed
        self.guard = Guard(parameters, counters, strict=strict)
        self.last: Measurement | None = None  # that the kernel took; None between tracks
        self.delay = self.theta = 0.0  # seconds and θ, of the last estimate in full flow
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        """Apply the live parameters."""
        self._parameters, self.noise = parameters, Noise(parameters)
        self.guard.configure(parameters)
        self.is_guarded = not adapts(parameters)
        self._drift: Floats | None = None  # where the kernel does not add it
        drifts = [sensor.drift_variances for sensor in sensors_of(parameters)]
        if self.learner:
            self.learner.learn(learns_density(parameters), plans_of(parameters))
        elif any(map(any, drifts)):
            self._drift = np.diag(np.kron(np.max(drifts, axis=0), np.eye(self._order)[0]))
        if self.turns:
            self.turns.configure(turn_settings(parameters))
        self._tolerance: float | None = None
        self.obey_guard()

    def spawn(self, key: str) -> "Life":
        """One like this, which has not begun. It shares the guard."""
        life = object.__new__(Life)
        vars(life).update(vars(self))  # as `copy` would, in a fraction of its time
        life.key, life.turns = key, self.turns and self.turns.copy()
        life._use(self.kernel.copy())
        return life

    def go_back(self, kernel: Kernel, turns: Turns | None) -> None:
        """To earlier copies of these."""
        self.turns = turns
        self._use(kernel)
        self.configure(self._parameters)

    def start(self, position: Sequence[float], noise: Sequence[float], stated: bool) -> None:
        """Before the first step, with that step's measurement."""
        variances = prior_variances(self._parameters)
        variances[1], self._speed = min(max(variances[1], self._speed**2), MAX_VARIANCE), 0.0
        prior = self.prior_position
        if prior == FIRST:
            prior = position
            if stated:  # a fix that says that it is poor makes no better a prior
                variances[0] = max(variances[0], *noise[:: self._d + 1])
        self.kernel.start(position, prior, variances)
        if self.turns:
            self.turns.start()

    def watch(self, dt: float, noise: Sequence[float]) -> None:
        """Before a step: show it to the guard."""
        if self.is_guarded:
            self.guard.observe(dt, noise)
        self.obey_guard()

    def obey_guard(self) -> None:
        if self.guard.tolerance != self._tolerance:
            self._tolerance = tolerance = self.guard.tolerance
            self.kernel.configure(Settings.of(self._parameters, tolerance))

    def recover(
        self,
        status: int,
        last: Measurement,
        window: Sequence[Measurement],
        refused: Measurement,
        is_new: bool = True,
    ) -> int:
        """After a step was refused: how many of the window's newest begin the next track with it.

        After a jump, the outliers were right. It may have been their speed that the prior ruled
        out, so the next prior allows for it.
        """
        again = self.kernel.suspects() if status == JUMPED else 0
        while again and window[-again].kind == EMPTY:
            again -= 1
        first = window[-again] if again else last
        if status == JUMPED and refused.stamp > first.stamp and first.kind != EMPTY:
            distance = math.dist(refused.position[: self._d], first.position[: self._d])
            self._speed = distance / ((refused.stamp - first.stamp) / 1e9)
        self.restart("restart_jump" if status == JUMPED else "restart_numerical", is_new)
        return again

    def restart(self, cause: str, is_new: bool = True) -> None:
        """A loop begins where the recording began; after any other break the prior is stale."""
        self._counters.report(cause, f"target {self.key!r:.80}" if self.key else "", int(is_new))
        rewound = cause == "restart_rewind"
        self.prior_position = self._parameters["initial.position"] if rewound else FIRST

    def estimates(
        self, records: Batch, means: Floats, V: Floats, thetas: Floats, weights: Floats
    ) -> tuple[Track, bool]:
        """The kernel's outputs as a track, and whether the guard finds that it has run away."""
        ran_away = not self.learner and bool(
            self.guard.has_run_away(V.T, self.noise.of_all(records)[0].T, weights).any()
        )
        V = V if self._drift is None else V + self._drift
        columns = records.stamps, means, V, thetas, records.positions, weights
        return Track(*columns, self._order, records=records), ran_away

    def latest(self) -> State | None:
        state = self.last and self._state(self.last, *self.kernel.latest(), 0.0, self.kernel.weight)
        return with_spin(state, self.turns.latest(0.0)) if state and self.turns else state

    def learnt(self) -> Learnt:
        """Typical values of the `auto` parameters over the last 1,000 samples, if any yet."""
        return learnt_values(self.learner, self._parameters) if self.learner else {}

    def coming_density(self) -> float:
        """The q with which to predict from the latest estimate."""
        if self.learner and learns_density(self._parameters):
            return self.learner.coming_density()
        return noise_density(self._parameters)

    def link(self) -> tuple[float, float]:
        """The typical q of the position and of the orientation, by which to fill a step."""
        turning = self.turns.density() if self.turns else 0.0
        moving = self.learner.density() if self.learner and learns_density(self._parameters) else 0
        return max(moving or self.coming_density(), _LEAST_DENSITY), max(turning, _LEAST_DENSITY)

    def owes(self, stamp: int, newest: int) -> bool:
        """Whether an estimate at this stamp is worth waiting for, when others are at `newest`."""
        return False

    def _state(
        self, record: Measurement, mean: Floats, V: Floats, theta: float, weight: float
    ) -> State:
        V = V if self._drift is None else V + self._drift
        state = State(record.stamp, mean, V, theta, record.position, weight, self._order, self.key)
        state.record = record
        return state

    def _use(self, kernel: Kernel) -> None:
        self.kernel, self.learner = kernel, self.learner and cast(Learner, kernel)
