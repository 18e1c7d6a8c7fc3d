"""What tuning returns."""

from dataclasses import dataclass

from rfls_ros.parameters.values import Parameters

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
