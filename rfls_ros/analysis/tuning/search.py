"""Which settings to try: a coarse scan first, as outliers make the error rugged, then descent."""

import math
from collections.abc import Iterator

import numpy as np

from rfls_ros.analysis.tuning.trials import Trials
from rfls_ros.analysis.tuning.values import MANEUVER, USE_COVARIANCE, VARIANCE, maneuvers_at
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of

# Radians a sample, 1.5 decades of q apart; then those of a track through the measurements.
_BANDWIDTHS = [*np.logspace(-2.25, 0.75, 9).tolist(), 50.0, 1000.0]
_THRESHOLDS, _STIFFER = (0.15, 5.0, 30.0), (0.01, 0.1, 1.0)  # factors on R, and on q over R
_COARSE, _FINE = 4.0, 1.6  # the descent's factors
_MAX_MOVES = 8
_LEAST_LAG = 2  # the next measurement may not improve a position, but it does its velocity


def search(trials: Trials) -> None:
    """Fill `trials`, whose ranking is then the result."""
    best = _descend(trials, trials.best(_scan(trials)), _COARSE)
    rivals = (_scaled(trials, best, r * q, r) for r in _THRESHOLDS for q in _STIFFER)
    best = _with_tolerance(trials, trials.best([best, *rivals]))
    _descend(trials, _descend(trials, best, _COARSE), _FINE)


def _scan(trials: Trials) -> Iterator[Parameters]:
    """Every bandwidth, with the messages' covariance and without. Tolerance 0 is always stable."""
    start, noise = trials.preferred.updated({"tolerance": 0}), trials.judge.variances.mean()
    for use in (True, False) if trials.whole.has_covariances else (start[USE_COVARIANCE],):
        for bandwidth in _BANDWIDTHS:
            wanted = maneuvers_at(bandwidth, noise, trials.whole.interval, start)
            source = trials.changed(start, {USE_COVARIANCE: use})
            yield _loosened(trials, source, wanted / maneuver_variance(start))


def _with_tolerance(trials: Trials, standard: Parameters) -> Parameters:
    """The preferred one, at a lag at which it settles, unless none is better and may be chosen."""
    robust = standard.updated({"tolerance": trials.preferred["tolerance"]})
    while trials.cost(robust) == math.inf and robust["lag"] > 1 and "lag" not in trials.fixed:
        robust = robust.updated({"lag": robust["lag"] * 2 // 3})
    return robust if "tolerance" in trials.fixed else trials.best([robust, standard])


def _descend(trials: Trials, best: Parameters, factor: float) -> Parameters:
    for _ in range(_MAX_MOVES):
        last, best = best, trials.best([best, *_neighbours(trials, best, factor)])
        if not trials.cost(best) < 0.9995 * trials.cost(last):
            break
    return best


def _neighbours(trials: Trials, setting: Parameters, factor: float) -> Iterator[Parameters]:
    for change in (factor, 1 / factor):
        yield _loosened(trials, setting, change)
        yield _scaled(trials, setting, change, change)  # which moves the outlier threshold
        lag = min(max(round(setting["lag"] * change), _LEAST_LAG), trials.preferred["lag"])
        yield trials.changed(setting, {"lag": lag})
        yield trials.changed(setting, {"tolerance": setting["tolerance"] * change})
        if setting["model.order"] == 3:  # at order 2, only the product of α and σ_m² matters
            other = trials.changed(setting, {"model.alpha": setting["model.alpha"] * change})
            yield _scaled(trials, other, change, 1.0)


def _loosened(trials: Trials, setting: Parameters, factor: float) -> Parameters:
    """With q over R larger by this factor."""
    process, measurement = (1.0, 1 / factor) if MANEUVER in trials.fixed else (factor, 1.0)
    return _scaled(trials, setting, process, measurement)


def _scaled(trials: Trials, setting: Parameters, process: float, measurement: float) -> Parameters:
    changes: dict[str, object] = {MANEUVER: maneuver_variance(setting) * process}
    if not (trials.whole.has_covariances and setting[USE_COVARIANCE]):
        changes[VARIANCE] = tuple(v * measurement for v in sensors_of(setting)[0].variances)
    return trials.changed(setting, changes)
