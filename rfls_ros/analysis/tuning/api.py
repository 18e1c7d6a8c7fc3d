"""The Python API for tuning. The search is imported only when it is called."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.tracker import batch_of

DEFAULT_DELAY = 2.0  # seconds


@dataclass(frozen=True)
class Tuning:
    """A score is an RMS position error in metres: measured with a truth, estimated without."""

    parameters: Parameters
    score: float
    default_score: float  # of the parameters that tuning started from
    raw_score: float  # of the measurements themselves
    delay: float  # of the output in seconds, at the recording's rate
    uses_message_covariance: bool  # the input has covariances, and they override the variance
    inside: float | None = None  # with a truth, the share of it within the 95% ellipse
    with_auto: "Tuning | None" = None  # where the noise is better left to `auto`: that result


def tune(
    times: ArrayLike,
    positions: ArrayLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    truth: ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    max_delay: float | None = None,
    covariances: ArrayLike | None = None,
) -> Tuning:
    """Choose the process noise, the measurement and drift variances, the tolerance and the lag.

    The input is that of `smooth`, which takes the result's `parameters`. The values given in
    `parameters` stay fixed; a `Parameters` object, which holds every value, is only the start.
    `truth` is the true positions at `times`, or a pair of their own times and positions.
    `max_delay` is in seconds; it defaults to 2 s or the starting lag's delay, whichever is longer.
    """
    from rfls_ros.analysis.tuning.tuner import tune_batch

    batch, given = batch_of(times, positions, parameters, covariances)
    start = Parameters(given)
    return tune_batch(
        batch,
        start,
        () if isinstance(parameters, Parameters) else given,
        truth=None if truth is None else _as_batch(truth, times, start["dimensions"]),
        max_delay=max_delay,
        warn=warnings.warn,
    )


def _as_batch(truth: Any, times: ArrayLike, dimensions: int) -> Batch:
    own_times, positions = truth if isinstance(truth, tuple) and len(truth) == 2 else (times, truth)
    try:
        return batch_of(own_times, positions, {"dimensions": dimensions})[0]
    except InputError as error:
        raise InputError(f"the truth's {error}") from None
