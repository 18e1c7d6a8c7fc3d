"""Which settings to try: coarse scans first, as outliers make the error rugged, then descent."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from rfls_ros.analysis.tuning.trials import Setting, Trials

_BANDWIDTHS = np.logspace(-2.25, 0.75, 9).tolist()  # radians a sample; 1.5 decades of q apart
_FOLLOWING = [50.0, 1000.0]  # those of a track that goes through the measurements
_VARIANCE_FACTORS = (0.15, 5.0, 30.0)
_TOLERANCES = (1e-4, 1e-3, 1e-2)
_MAX_MOVES = 8


def search(trials: Trials) -> None:
    """Fill `trials`, whose ranking is then the result."""
    standard = trials.preferred._replace(tolerance=0.0)
    best = trials.best(_scan(trials, start) for start in _sources(standard, trials))
    best = trials.best(_with_tolerance(trials, best, c) for c in _tolerances(trials))
    best = _descend(trials, best, lambda s: _neighbours(s, trials, 2.0))
    for start in (best, _with_measured_variances(best, trials)):
        _descend(trials, start, lambda s: _stiffnesses(s, trials, 1.4))


def _with_measured_variances(setting: Setting, trials: Trials) -> Setting:
    """At the same bandwidth."""
    measured = trials.preferred.variances
    ratio = sum(measured) / sum(setting.variances) if trials.uses_own_variance(setting) else 1.0
    return _scaled(setting, ratio, 1.0)._replace(variances=measured)


def _sources(setting: Setting, trials: Trials) -> list[Setting]:
    """With the messages' covariance and without, where that is a choice."""
    if trials.message_variance is None or "measurement.use_message_covariance" in trials.fixed:
        return [setting]
    return [setting._replace(use_message_covariance=use) for use in (True, False)]


def _scan(trials: Trials, start: Setting) -> Setting:
    """Every bandwidth; then, around the best, the variances that move the outlier threshold."""
    own_variance = trials.uses_own_variance(start)
    variance = float(np.mean(start.variances)) if own_variance else trials.message_variance or 0
    best = trials.best(_at_bandwidth(start, trials, variance, w) for w in _BANDWIDTHS + _FOLLOWING)
    best = _descend(trials, best, lambda s: _stiffnesses(s, trials, 5.0))
    if not own_variance:
        return best
    shapes = dict.fromkeys([start.variances, (variance,) * len(start.variances)])
    best = trials.best(best._replace(variances=shape) for shape in shapes)
    rivals = (
        _scaled(best, factor * stiffness, factor)
        for factor in _VARIANCE_FACTORS
        for stiffness in (0.01, 0.1, 1.0)
    )
    return trials.best([best, *rivals])


def _with_tolerance(trials: Trials, start: Setting, tolerance: float) -> Setting:
    """A tolerance needs a lag at which it settles, and stands in for some of the process noise."""
    setting = start._replace(tolerance=tolerance)
    while trials.cost(setting) == math.inf and setting.lag > 1 and "lag" not in trials.fixed:
        setting = setting._replace(lag=setting.lag * 2 // 3)
    return _descend(trials, setting, lambda s: _stiffnesses(s, trials, 2.5))


def _descend(
    trials: Trials, best: Setting, neighbours: Callable[[Setting], Iterable[Setting]]
) -> Setting:
    for _ in range(_MAX_MOVES):
        rival = trials.best([best, *neighbours(best)])
        if not trials.cost(rival) < 0.9995 * trials.cost(best):
            return rival
        best = rival
    return best


def _tolerances(trials: Trials) -> Sequence[float]:
    given = trials.preferred.tolerance
    return [given] if "tolerance" in trials.fixed else sorted({0.0, given, *_TOLERANCES})


def _neighbours(setting: Setting, trials: Trials, factor: float) -> Iterator[Setting]:
    yield from _stiffnesses(setting, trials, factor)
    for change in (factor, 1 / factor):
        yield setting._replace(lag=min(max(round(setting.lag * change), 1), trials.preferred.lag))
        if trials.uses_own_variance(setting):
            yield _scaled(setting, change, change)
        if setting.tolerance != trials.preferred.tolerance:
            yield setting._replace(tolerance=float(f"{setting.tolerance * change:.2g}"))


def _stiffnesses(setting: Setting, trials: Trials, factor: float) -> Iterator[Setting]:
    for change in (factor, 1 / factor):
        if "model.maneuver_variance" not in trials.fixed:
            yield _scaled(setting, change, 1.0)
        elif trials.uses_own_variance(setting):
            yield _scaled(setting, 1.0, change)
        if trials.order == 3:  # at order 2, only the product of α and σ_m² matters
            yield _scaled(setting._replace(alpha=setting.alpha * change), change, 1.0)


def _at_bandwidth(setting: Setting, trials: Trials, variance: float, bandwidth: float) -> Setting:
    """The setting under which the motion is as strong as the error at this frequency."""
    frequency = bandwidth / trials.interval
    density = variance * trials.interval * frequency**4
    density *= setting.alpha**2 + frequency**2 if trials.order == 3 else 1
    ratio = density / (2 * setting.alpha * setting.maneuver_variance)
    if "model.maneuver_variance" in trials.fixed and trials.uses_own_variance(setting):
        return _scaled(setting, 1.0, 1 / ratio)
    return _scaled(setting, ratio, 1.0)


def _scaled(setting: Setting, process: float, measurement: float) -> Setting:
    return setting._replace(
        maneuver_variance=setting.maneuver_variance * process,
        variances=tuple(variance * measurement for variance in setting.variances),
    )
