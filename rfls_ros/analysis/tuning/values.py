"""Parameter values as tuning writes them."""

from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.pipeline import check_engine

LEARNING = {"model.maneuver_variance": AUTO, "measurement.variance": AUTO}


def can_learn(parameters: Parameters) -> bool:
    try:
        check_engine(parameters.updated(LEARNING))
    except InputError:
        return False
    return True


def tidy(name: str, value: Any) -> Any:
    """A real number with three digits and within the parameter's range; one for equal axes."""
    if isinstance(value, tuple):
        items = tuple(tidy(name, item) for item in value)
        return items[0] if len(set(items)) == 1 else items
    if not isinstance(value, float):
        return value
    low, high = DEFINITIONS[name].limits
    return min(max(float(f"{value:.3g}"), low), high)
