"""Whether the covariance settles: too much tolerance for the lag and rate makes it oscillate.

The covariance recursion needs no data, so a second kernel tries it ahead of the real one.
"""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of
from rfls_ros.tracking.kernel.kernel import DenseKernel, Settings, make_kernel
from rfls_ros.tracking.kernel.singer import prior_variances

_Result = TypeVar("_Result")
Work = Generator[None, None, _Result]  # yields between slices, so that a node can stay responsive

LADDER = [float(f"{digit}e{power}") for power in range(0, -9, -1) for digit in (5, 2, 1)]
MARGIN = 1.3  # a suggested or tuned tolerance settles even when it is this much larger
_MOST_TRIED, _SAFE_LAG = 0.1, 0.45  # the safe region's largest c; an L√c that suits any noise
_MAX_SPAN = 2**17
_NAMES = (
    "model.maneuver_variance",
    "model.alpha",
    "tolerance",
    "lag",
    "model.order",
    "dimensions",
    "initial.position_variance",
    "initial.velocity_variance",
)


class Recursion(NamedTuple):
    """The parameters that enter the covariance recursion, as numbers, in the order of `_NAMES`."""

    maneuver_variance: float
    alpha: float
    tolerance: float
    lag: int
    order: int
    dimensions: int
    position_variance: float
    velocity_variance: float

    @classmethod
    def of(cls, parameters: Parameters) -> "Recursion":
        return cls(maneuver_variance(parameters), *[parameters[name] for name in _NAMES[1:]])


class Conditions(NamedTuple):
    interval: float
    variances: tuple[float, ...]


def settles(parameters: Parameters, interval: float) -> bool:
    """Whether the recursion settles at this interval in seconds, with the configured variance."""
    parameters = Parameters(parameters)
    recursion = Recursion.of(parameters)
    conditions = Conditions(interval, sensors_of(parameters)[0].variances)
    if surely_settles(recursion, conditions):
        return True
    return finish(trial(recursion, conditions, recursion.tolerance))


def safe_tolerance(lag: int) -> float:
    """The edge of `surely_settles` where nothing is known of the noise."""
    return min(_MOST_TRIED, (_SAFE_LAG / lag) ** 2)


def surely_settles(recursion: Recursion, conditions: Conditions) -> bool:
    """Whether no trial is needed.

    A step inflates the variance by about 2√c, so what counts is how the lag and the standard
    smoother's memory compare with 1/√c samples. The limits are empirical: they lie inside the edge
    that trials find, and test_safe_region.py sweeps them.
    """
    (dt, variances), root = conditions, math.sqrt(recursion.tolerance)
    if recursion.tolerance > _MOST_TRIED:
        return False
    lag, noisiest = recursion.lag * root, max(variances)
    if lag < (0.65 if min(variances) == noisiest else _SAFE_LAG):
        return True
    ratio = noisiest / (2 * recursion.alpha * recursion.maneuver_variance * dt**3)
    memory, limit = ratio ** (1 / 4), 0.75
    if recursion.order == 3:
        memory, limit = max((ratio / dt**2) ** (1 / 6), memory * math.sqrt(recursion.alpha)), 0.55
    # At a memory near one second, the variances of position and velocity are alike, and θ swings
    # between them most easily.
    seconds = memory * dt
    limit = 0.75 if lag < 0.65 else limit * (1 - min(seconds, 1 / seconds) / 2)
    return memory * root < limit or (lag < 1.2 and seconds < 0.4)


def search(recursion: Recursion, conditions: Conditions) -> Work[float]:
    """The largest round tolerance under the recursion's that settles with a margin."""
    for tolerance in LADDER:
        if (
            tolerance < recursion.tolerance
            and (yield from trial(recursion, conditions, MARGIN * tolerance))
            and (yield from trial(recursion, conditions, tolerance))
        ):
            return tolerance
    return 0.0


def trial(recursion: Recursion, conditions: Conditions, tolerance: float) -> Work[bool]:
    """Run the recursion over ever longer spans, until its swings have died out or will not."""
    if tolerance == 0:
        return True
    parameters = Parameters(dict(zip(_NAMES, recursion, strict=True)))
    kernel = make_kernel(parameters, "window")
    kernel.configure(Settings.of(parameters, tolerance)._replace(soft=False))
    kernel.start((0, 0, 0), (0, 0, 0), prior_variances(parameters))
    count = 16 if isinstance(kernel, DenseKernel) else 256
    noise = np.tile(np.diag(conditions.variances).ravel(), (count, 1))
    rows = np.full(count, conditions.interval), np.zeros((count, 3)), noise
    origins = np.zeros(count, np.int64), np.zeros(count, bool)
    # A step inflates the variance by about 2√c, which sets the shortest period.
    span = int(min(max(256, 2 * recursion.lag, 8 / math.sqrt(tolerance)), _MAX_SPAN / 4))
    before = math.inf
    for stage in range(8):
        history: list[Floats] = []
        steps = 0
        while steps < span:
            taken, (_, V, _, _) = kernel.run(*rows, *origins)
            if taken < count:
                return False
            history.append(np.log(np.einsum("tii->it", V)))
            steps += len(V)
            yield
        swing, travel, repeats = _motion(np.concatenate(history, axis=1))
        if stage >= 1 and swing < 0.01 and travel < (0.02 if stage < 3 else 1):
            return True
        if stage >= 3 and repeats and swing > max(0.01, 0.95 * before):
            return False
        dying, before, span = swing < 0.8 * before, swing, min(2 * span, _MAX_SPAN)
    return dying or not repeats


def _motion(levels: Floats) -> tuple[float, float, bool]:
    """Describe rows of log variances.

    Returns the largest move that a row also makes in the other direction, the largest move of
    all, and whether the first is an oscillation rather than one slow hump.
    """
    rise = (levels - np.minimum.accumulate(levels, axis=1)).max(axis=1)
    fall = (np.maximum.accumulate(levels, axis=1) - levels).max(axis=1)
    swings, travels = np.minimum(rise, fall), np.maximum(rise, fall)
    row = swings.argmax()
    path = np.abs(np.diff(levels[row])).sum()
    return float(swings[row]), float(travels.max()), bool(path > 4 * travels[row])


def finish(work: Work[_Result]) -> _Result:
    while True:
        try:
            next(work)
        except StopIteration as stop:
            result: _Result = stop.value
            return result
