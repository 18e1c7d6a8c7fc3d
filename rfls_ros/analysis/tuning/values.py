"""Parameter values as tuning writes them."""

from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.pipeline import check_engine

MANEUVER, VARIANCE = "model.maneuver_variance", "measurement.variance"
DRIFT, USE_COVARIANCE = "measurement.drift_variance", "measurement.use_message_covariance"
LEARNING: dict[str, Any] = {MANEUVER: AUTO, VARIANCE: AUTO}


def can_learn(parameters: Parameters) -> bool:
    try:
        check_engine(parameters.updated(LEARNING))
    except InputError:
        return False
    return True


def maneuvers_at(bandwidth: float, noise: float, interval: float, model: Parameters) -> float:
    """The σ_m² under which the motion is as strong as the noise at so many radians a sample."""
    frequency, alpha = bandwidth / interval, model["model.alpha"]
    density = noise * interval * frequency**4
    density *= alpha**2 + frequency**2 if model["model.order"] == 3 else 1
    return float(density / (2 * alpha))


def tidy(name: str, value: Any) -> Any:
    """A real number with three digits and within the parameter's range; one for equal axes."""
    if isinstance(value, tuple):
        items = tuple(tidy(name, item) for item in value)
        return items[0] if len(set(items)) == 1 else items
    if not isinstance(value, float):
        return value
    low, high = DEFINITIONS[name].limits
    return min(max(float(f"{value:.3g}"), low), high)
