"""From a batch of measurements to its tuned parameters."""

import math
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from rfls_ros.analysis.scoring import Truth
from rfls_ros.analysis.tuning.api import DEFAULT_DELAY, Tuning
from rfls_ros.analysis.tuning.drift import calibrated_drift, guessed_drift, share_inside
from rfls_ros.analysis.tuning.judge import Judge, judge_by_reference, judge_by_truth
from rfls_ros.analysis.tuning.search import search
from rfls_ros.analysis.tuning.survey import RestlessError, Survey, excerpts, survey
from rfls_ros.analysis.tuning.trials import Trials
from rfls_ros.analysis.tuning.values import (
    DRIFT,
    LEARNING,
    MANEUVER,
    USE_COVARIANCE,
    VARIANCE,
    can_learn,
    tidy,
)
from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.arrays import MAX_LAG, MAX_TOLERANCE, Floats
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of
from rfls_ros.tracking.kernel.learning.values import adapts
from rfls_ros.tracking.kernel.stability import MARGIN
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import check_engine

_ALIKE = 1.5  # axes whose variances are within this ratio get one number
_TIGHT = 4.0  # a prior variance that is this many times too small is widened
_LEAST_SHARE = 1e-4  # of the largest variance, for an axis without noise


def tune_batch(
    batch: Batch,
    start: Parameters,
    fixed: Collection[str] = (),
    *,
    truth: Batch | None = None,
    max_delay: float | None = None,
    warn: Callable[[str], object],
    step: Callable[[], object] = lambda: None,
) -> Tuning:
    """Tune the values of `start` that are not `fixed`. `step` is called after each trial."""
    check_request(start, max_delay)
    fixed = frozenset(fixed)
    if start["transforms.enabled"] and isinstance(start[VARIANCE], tuple):
        fixed |= {USE_COVARIANCE}  # a survey rotates either these variances or the messages' own
    stated = start if USE_COVARIANCE in fixed else start.updated({USE_COVARIANCE: True})
    whole = survey(batch, stated, warn)
    lag = _longest_lag(whole, start, fixed, max_delay)
    check_engine(start.updated({"lag": lag}))
    known = None if truth is None else Truth(truth, start["dimensions"], whole.local_frame)
    parts = excerpts(whole, lag, known)
    judge = judge_by_truth(parts, known) if known else judge_by_reference(parts, start, lag)
    # A lasting jump must not decide among the numbers, but does count between them and `auto`.
    calm = judge if known else judge.without_jumps(start["outliers.max_duration"])
    trials = _try_settings(calm, whole, start, fixed, lag, step)
    auto = _auto_if_better(judge, trials, min(start["lag"], lag)) if can_learn(start) else None
    if known and parts[0].is_excerpt:
        judge = judge_by_truth([whole], known)
    default_score = judge.error(judge.track(start).positions)

    def result(ranked: Iterable[Parameters]) -> Tuning:
        tuned = _first_stable(ranked, whole, "tolerance" in fixed)
        drift = start[DRIFT] if DRIFT in fixed else _drift(judge, tuned, has_truth=bool(known))
        track = judge.track(tuned := tuned.updated({DRIFT: drift}))
        return Tuning(
            parameters=tuned,
            score=judge.error(track.positions),
            default_score=default_score,
            raw_score=judge.error(judge.measurements),
            delay=(tuned["lag"] - 1) * whole.interval,
            uses_message_covariance=whole.has_covariances and tuned[USE_COVARIANCE],
            inside=share_inside(track, judge.path) if known else None,
        )

    if auto is None:
        return result(trials.ranked())
    learnt = result([auto])
    return learnt if adapts(start) else replace(result(trials.ranked()), with_auto=learnt)


def check_request(parameters: Parameters, max_delay: float | None) -> None:
    """Raise what can be told without reading the measurements."""
    if max_delay is not None and not (isinstance(max_delay, Real) and 0 <= max_delay < math.inf):
        raise InputError(f"the maximum delay is {max_delay!r:.80}, but must be 0 or more seconds")
    if len(sensors_of(parameters)) > 1:
        raise InputError(
            "tuning takes one sensor, but sensors.<name> adds more: tune each topic on its own, "
            "and copy its variance into that sensor's section"
        )
    if parameters["targets.enabled"]:
        raise InputError(
            "tuning takes one target, but targets.enabled is true: tune on a recording of one "
            "typical target, and enable targets in the result"
        )
    check_engine(parameters)


def _longest_lag(
    whole: Survey, start: Parameters, fixed: Collection[str], max_delay: float | None
) -> int:
    interval, lag = whole.interval, int(start["lag"])
    if start["max_gap"] != AUTO and interval > start["max_gap"]:
        raise InputError(
            f"the measurements are {interval:.3g} s apart, so each would restart the track: "
            f"raise max_gap, which is {start['max_gap']:g} s"
        )
    seconds = DEFAULT_DELAY if max_delay is None else max_delay
    allowed = math.floor(min(seconds / interval + 1e-6, MAX_LAG - 1)) + 1
    if "lag" not in fixed:
        return min(max(allowed, lag) if max_delay is None else allowed, len(whole.stamps))
    if max_delay is not None and lag > allowed:
        raise InputError(
            f"lag {lag} is a delay of {(lag - 1) * interval:.3g} s at {1 / interval:.3g} Hz, "
            f"but the most allowed is {max_delay:g} s"
        )
    return lag


def _try_settings(
    judge: Judge,
    whole: Survey,
    start: Parameters,
    fixed: frozenset[str],
    lag: int,
    step: Callable[[], object],
) -> Trials:
    numbers = {MANEUVER: maneuver_variance(start), VARIANCE: sensors_of(start)[0].variances}
    values = {n: tidy(n, v) for n, v in (numbers | _priors(judge, start)).items() if n not in fixed}
    given = start.updated(values | {DRIFT: 0.0})
    preferred = given.updated({"lag": lag})
    if VARIANCE not in fixed:
        # A variance for each axis would be in the sensor's axes, and these are the frame's.
        is_round = start["transforms.enabled"]
        preferred = preferred.updated({VARIANCE: _configured(judge.variances, is_round=is_round)})
    trials = Trials(judge, whole, preferred, fixed, step)
    trials.cost(given.updated({"lag": min(start["lag"], lag)}))  # the start competes too
    search(trials)
    return trials


def _auto_if_better(judge: Judge, trials: Trials, given_lag: int) -> Parameters | None:
    """The best setting that leaves the noise to `auto`, if that beats the best of the trials."""
    if trials.fixed.issuperset(LEARNING):
        return None
    auto = trials.changed(trials.preferred, LEARNING)
    rivals = [auto.updated({"lag": given_lag}), auto]
    final = Trials(judge, trials.whole, trials.preferred, trials.fixed, trials.step)
    best = final.best([*trials.ranked()[:1], *rivals])
    return best if best in rivals else None


def _priors(judge: Judge, start: Parameters) -> dict[str, float]:
    """A prior that is too tight for the target would make the first measurements outliers."""
    needed = {
        "initial.position_variance": float(judge.variances.max()),
        "initial.velocity_variance": judge.velocity_variance(),
    }
    return {name: value for name, value in needed.items() if value > _TIGHT * start[name]}


def _configured(variances: Floats, *, is_round: bool) -> object:
    if is_round or variances.max() <= _ALIKE * variances.min():
        variances = np.full_like(variances, variances.mean())
    variances = np.maximum(variances, _LEAST_SHARE * variances.max())
    return tidy(VARIANCE, tuple(variances.tolist()))


def _drift(judge: Judge, tuned: Parameters, *, has_truth: bool) -> object:
    if has_truth:
        variances = calibrated_drift(judge.track(tuned), judge.path)
    else:
        variances = guessed_drift(judge.measurements - judge.path, judge.hidden)
    return tidy(DRIFT, tuple(variances.tolist()))


def _first_stable(ranked: Iterable[Parameters], whole: Survey, is_fixed: bool) -> Parameters:
    """The first that the guard accepts on the whole recording; a chosen tolerance with a margin."""
    for parameters in ranked:
        own = parameters["tolerance"]
        try:
            for tolerance in {own, own if is_fixed else min(MARGIN * own, MAX_TOLERANCE)} - {0}:
                with suppress(RestlessError):
                    whole.smooth(parameters.updated({"tolerance": tolerance}), is_trial=True)
        except UnstableToleranceError:
            continue
        return parameters
    raise InputError(
        "the fixed tolerance makes the covariance oscillate with every setting tried: "
        "fix a smaller tolerance or a shorter lag, or leave them to be chosen"
    )
