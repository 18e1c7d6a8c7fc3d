"""One track's arithmetic: the Singer model, the outlier weight and an engine. No stamps here."""

import copy
import itertools
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Flags, Floats, Integers
from rfls_ros.estimation.engines.augmented import AugmentedEngine
from rfls_ros.estimation.engines.block import BlockEngine
from rfls_ros.estimation.engines.engine import (
    Estimate,
    Gaussian,
    Matrices,
    compiled,
    warn_of_fallback,
)
from rfls_ros.parameters.values import Parameters, learnt_names
from rfls_ros.tracking.kernel.learning.values import learns
from rfls_ros.tracking.kernel.outliers import GROSS, INLIER, Course, Verdict, squared_distance
from rfls_ros.tracking.kernel.singer import discretize, noise_density

# What a step did. After JUMPED or FAILED the measurement was not taken, and the same call gives
# the same answer: JUMPED wants a flush and a new start, FAILED a new start.
QUIET, DELIVERED, JUMPED, FAILED = range(4)
NEEDS_COMPILED = "needs engine: window, and rfls built with a C++ compiler and Cython"
Columns = tuple[Floats, Floats, Floats, Floats]  # what `Kernel.oldest` gives, for many


class Settings(NamedTuple):
    """What may change on a running track."""

    alpha: float
    density: float
    tolerance: float
    max_duration: float
    soft: bool

    @classmethod
    def of(cls, parameters: Parameters, tolerance: float) -> "Settings":
        return cls(
            parameters["model.alpha"],
            noise_density(parameters),
            tolerance,
            parameters["outliers.max_duration"],
            parameters["outliers.mode"] == "soft",
        )


class Kernel(Protocol):
    """Positions may have further coordinates; a covariance is d×d numbers, by rows."""

    weight: float  # of the last measurement
    misfit: float  # the sum of squared Mahalanobis innovations, each capped at GROSS

    def configure(self, settings: Settings) -> None: ...

    def start(
        self, origin: Sequence[float], position: Sequence[float], variances: Sequence[float]
    ) -> None:
        """Begin at rest at `position`. The arithmetic is done relative to `origin`."""

    def step(
        self, dt: float, position: Sequence[float], R: Sequence[float], sensor: int, stated: bool
    ) -> int:
        """Take a measurement `dt` seconds after the last; after DELIVERED, `oldest` is new.

        `stated` says that its covariance R is the message's own.
        """

    def copy(self) -> "Kernel": ...

    def flush_one(self) -> int:
        """Deliver the next estimate still in the window; QUIET when there is none."""

    def suspects(self) -> int:
        """After JUMPED: how many of the newest steps in the window belong to the next track."""

    def oldest(self) -> tuple[Floats, Floats, float, float]:
        """The delivered mean, V and θ, and its weight with what hindsight the kernel has."""

    def latest(self) -> tuple[Floats, Floats]: ...

    def run(
        self, dts: Floats, positions: Floats, noise: Floats, sensors: Integers, stated: Flags
    ) -> tuple[int, Columns]:
        """Step until the end, JUMPED or FAILED; returns the rows taken, and their estimates."""


def make_kernel(parameters: Parameters, engine: str) -> Kernel:
    """It learns nothing until it is told to, as a `Learner`."""
    shape = parameters["model.order"], parameters["dimensions"], parameters["lag"]
    if engine == "window" and (extension := compiled("rfls_ros.tracking.kernel._kernel")):
        kernel: Kernel = extension.WindowKernel(*shape)
        return kernel
    if learns(parameters):
        raise InputError(f"{learnt_names(parameters)[0]} is auto, which {NEEDS_COMPILED}")
    if engine == "window":
        warn_of_fallback()
    return DenseKernel(*shape, AugmentedEngine if engine == "augmented" else BlockEngine)


class DenseKernel:
    """A `Kernel` on Algorithm 1 or 2."""

    def __init__(self, order: int, dimensions: int, lag: int, kind: type[AugmentedEngine]) -> None:
        self.weight, self.misfit = 1.0, 0.0
        self._order, self._d, self._lag, self._kind = order, dimensions, lag, kind
        self._axes = np.eye(dimensions)
        self._C = np.kron(self._axes, np.eye(1, order))
        self.start((0, 0, 0), (0, 0, 0), (1, 1, 1))  # refuses a lag that is too long

    def configure(self, settings: Settings) -> None:
        self._settings = settings

    def start(
        self, origin: Sequence[float], position: Sequence[float], variances: Sequence[float]
    ) -> None:
        self._origin = np.array(origin[: self._d], dtype=float) @ self._C
        V = np.kron(self._axes, np.diag(variances[: self._order]))
        prior = Gaussian(np.array(position[: self._d]) @ self._C - self._origin, V)
        self._engine = self._kind(prior, self._lag)
        self._verdict = Verdict(self._d)
        self._weights: deque[float] = deque()  # of the steps in the window
        self._rest: list[Estimate] | None = None
        self._failed = False

    def step(
        self, dt: float, position: Sequence[float], R: Sequence[float], sensor: int, stated: bool
    ) -> int:
        if self._failed:
            return FAILED
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                y = np.array(position[: self._d]) - self._C @ self._origin
                return self._step(dt, y, np.reshape(R, (self._d, self._d)))
        except (FloatingPointError, np.linalg.LinAlgError):
            self._failed = True
            return FAILED

    def copy(self) -> "DenseKernel":
        return copy.deepcopy(self)

    def _step(self, dt: float, y: Floats, R: Floats) -> int:
        settings, engine, C = self._settings, self._engine, self._C
        if engine.steps:
            A, Q = discretize(self._order, settings.alpha, settings.density, dt)
            A, Q = np.kron(self._axes, A), np.kron(self._axes, Q)
            mean, V = engine.latest()
            predicted = Course(C @ A @ mean, (A @ mean)[1 :: self._order])
            S = C @ (A @ V @ A.T + Q) @ C.T + R
            verdict = Verdict(self._d)
            if settings.soft:
                verdict = self._verdict.next(y, predicted, S, dt, settings.max_duration)
            if verdict.jumped:
                return JUMPED
            self._verdict = verdict
            self.misfit += min(squared_distance(y - predicted.position, S), GROSS)
            engine.advance(A, Q)
        self.weight = self._verdict.weight
        self._weights.append(self.weight)
        stay = np.eye(engine.states)
        model = Matrices(stay, 0 * stay, C, R / self.weight)
        estimate = engine.update(model, y, settings.tolerance * self.weight**2, 0 * stay[0])
        if not _sound(*engine.latest()):
            raise FloatingPointError
        return self._deliver(estimate)

    def flush_one(self) -> int:
        if self._failed:
            return FAILED
        if self._rest is None:
            self._rest = self._engine.flush()[::-1]
        return self._deliver(self._rest.pop() if self._rest else None)

    def suspects(self) -> int:
        newest_first = reversed(self._weights)
        return len(list(itertools.takewhile(lambda w: w < INLIER / GROSS, newest_first)))

    def _deliver(self, estimate: Estimate | None) -> int:
        if estimate is None:
            return QUIET
        mean, _, V, theta = estimate
        self._oldest = mean + self._origin, V, theta, self._weights.popleft()
        self._failed = not _sound(mean, V)
        return FAILED if self._failed else DELIVERED

    def oldest(self) -> tuple[Floats, Floats, float, float]:
        return self._oldest

    def latest(self) -> tuple[Floats, Floats]:
        mean, V = self._engine.latest()
        return mean + self._origin, V

    def run(
        self, dts: Floats, positions: Floats, noise: Floats, sensors: Integers, stated: Flags
    ) -> tuple[int, Columns]:
        taken, found, n = 0, [], len(self._origin)
        for row in zip(dts.tolist(), positions, noise, sensors, stated, strict=True):
            if (status := self.step(*row)) in (JUMPED, FAILED):
                break
            taken += 1
            if status == DELIVERED:
                found.append(self._oldest)
        means, V, thetas, weights = (np.array([row[i] for row in found]) for i in range(4))
        return taken, (means.reshape(-1, n), V.reshape(-1, n, n), thetas, weights)


def _sound(mean: Floats, V: Floats) -> bool:
    """Finite, and positive definite by a margin that rounding cannot cross."""
    try:
        pivots = np.diag(np.linalg.cholesky(V)) ** 2
    except np.linalg.LinAlgError:
        return False
    return bool(
        np.isfinite(mean).all() and ((pivots > 1e-13 * np.diag(V)) & (pivots < 1e100)).all()
    )
