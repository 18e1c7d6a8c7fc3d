"""From a batch of measurements to its tuned parameters."""

import math
from collections.abc import Callable, Collection
from numbers import Real

import numpy as np

from rfls_ros.analysis.scoring import Truth
from rfls_ros.analysis.tuning.judge import (
    Judge,
    judge_by_reference,
    judge_by_truth,
    smooth_quietly,
)
from rfls_ros.analysis.tuning.result import DEFAULT_DELAY, Tuning
from rfls_ros.analysis.tuning.search import Space, search
from rfls_ros.analysis.tuning.survey import Survey, excerpts, require_samples, survey
from rfls_ros.analysis.tuning.trials import Setting, Trials, tidy
from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.arrays import MAX_LAG, MAX_TOLERANCE, Floats
from rfls_ros.parameters.values import Parameters, sensors_of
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
    whole = survey(batch, start, warn)
    require_samples(len(whole.stamps), "usable measurements")
    interval = whole.interval()
    if interval > start["max_gap"]:
        raise InputError(
            f"the measurements are {interval:.3g} s apart, so each would restart the track: "
            f"raise max_gap, which is {start['max_gap']:g} s"
        )
    lag = _longest_lag(whole, start, fixed, max_delay)
    check_engine(start.updated({"lag": lag}))
    known = None if truth is None else Truth(truth, start["dimensions"], whole.local_frame)
    parts = excerpts(whole, lag, known)
    if known:
        judge = judge_by_truth(parts, known)
    else:
        judge = judge_by_reference(parts, interval, start["outliers.max_duration"], step)
    judge.require_motion()
    trials = _try_settings(judge, whole, start, frozenset(fixed), lag, step)
    tuned = _first_stable(trials, batch, 1.0 if "tolerance" in fixed else MARGIN)
    judge = judge_by_truth([whole], known) if known else judge
    return Tuning(
        parameters=tuned,
        score=judge.score(tuned),
        default_score=judge.score(start, lenient=True),
        raw_score=judge.error(judge.measurements),
        delay=(tuned["lag"] - 1) * interval,
        uses_message_covariance=bool(whole.message_variance())
        and tuned["measurement.use_message_covariance"],
    )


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


def _longest_lag(
    whole: Survey, start: Parameters, fixed: Collection[str], max_delay: float | None
) -> int:
    interval, lag = whole.interval(), int(start["lag"])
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
    base = start.updated({n: v for n, v in _priors(judge, start).items() if n not in fixed})
    preferred = Setting.of(start)._replace(lag=lag)
    if "measurement.variance" not in fixed:
        preferred = preferred._replace(variances=_configured(judge.variances))
    trials = Trials(judge, base, preferred, fixed, step)
    trials.cost(Setting.of(start)._replace(lag=min(start["lag"], lag)))  # the start competes too
    order = start["model.order"]
    search(trials, Space(preferred, order, whole.interval(), whole.message_variance(), fixed))
    return trials


def _priors(judge: Judge, start: Parameters) -> dict[str, float]:
    """A prior that is too tight for the target would make the first measurements outliers."""
    needed = {
        "initial.position_variance": float(judge.variances.max()),
        "initial.velocity_variance": judge.velocity_variance(),
    }
    return {
        name: tidy(name, value) for name, value in needed.items() if value > _TIGHT * start[name]
    }


def _configured(variances: Floats) -> tuple[float, ...]:
    if variances.max() <= _ALIKE * variances.min():
        variances = np.full_like(variances, variances.mean())
    variances = np.maximum(variances, _LEAST_SHARE * variances.max())
    return tuple(tidy("measurement.variance", value) for value in variances.tolist())


def _first_stable(trials: Trials, batch: Batch, margin: float) -> Parameters:
    """The best setting that the guard accepts on the whole recording, with a margin."""
    for setting in trials.ranked():
        parameters = trials.parameters(setting)
        try:
            for tolerance in {setting.tolerance, min(margin * setting.tolerance, MAX_TOLERANCE)}:
                smooth_quietly(batch, parameters.updated({"tolerance": tolerance}))
        except UnstableToleranceError:
            continue
        return parameters
    raise InputError(
        "the fixed tolerance makes the covariance oscillate with every setting tried: "
        "fix a smaller tolerance or a shorter lag, or leave them to be chosen"
    )
