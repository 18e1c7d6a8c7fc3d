"""From the parameters to the learner, and from what it has learnt back to parameters."""

from typing import NamedTuple, Protocol

from rfls_ros.parameters.definitions import MAX_VARIANCE, MIN_VARIANCE
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, sensors_of

Learnt = dict[str, bool | float | tuple[float, ...]]

_BELIEVABLE = 3.0  # messages' covariances that are right within this factor are worth keeping


class Plan(NamedTuple):
    """What the parameters say of one sensor."""

    learns_variance: bool
    learns_drift: bool
    drift_variances: tuple[float, ...]


class Findings(NamedTuple):
    """What has been learnt of one sensor. `factor` is the learnt variance over the given one."""

    variances: tuple[float, ...]
    drift_variances: tuple[float, ...]
    stated: bool
    factor: float


class Learner(Protocol):
    """The compiled kernel's further methods."""

    def learn(self, density: bool, plans: list[Plan]) -> None:
        """Begin to learn, before the first `start`; later calls change the plans."""

    def density(self) -> float:
        """The typical q, or 0 while there is none."""

    def findings(self, sensor: int) -> tuple[tuple[float, ...], tuple[float, ...], bool, float]:
        """`Findings`, with no variances while there are none."""

    def coming_density(self) -> float:
        """The q to expect after the last measurement."""


def learns_density(parameters: Parameters) -> bool:
    return bool(parameters["model.maneuver_variance"] == AUTO)


def adapts(parameters: Parameters) -> bool:
    """Whether q or any R is learnt. Then the kernel itself keeps its tolerance a stable one."""
    return learns_density(parameters) or any(s.learns_variance for s in sensors_of(parameters))


def learns(parameters: Parameters) -> bool:
    return adapts(parameters) or any(s.learns_drift for s in sensors_of(parameters))


def plans_of(parameters: Parameters) -> list[Plan]:
    sensors = sensors_of(parameters)
    return [Plan(s.learns_variance, s.learns_drift, s.drift_variances) for s in sensors]


def learnt_values(learner: Learner, parameters: Parameters) -> Learnt:
    values: Learnt = {}
    if learns_density(parameters) and (density := learner.density()):
        values["model.maneuver_variance"] = _in_range(density / (2 * parameters["model.alpha"]))
    for index, sensor in enumerate(sensors_of(parameters)):
        found = Findings(*learner.findings(index))
        if found.variances and sensor.learns_variance:
            values[f"{sensor.prefix}.variance"] = tuple(map(_in_range, found.variances))
            if found.stated and not 1 / _BELIEVABLE < found.factor < _BELIEVABLE:
                values[f"{sensor.prefix}.use_message_covariance"] = False
        if found.variances and sensor.learns_drift:
            drifts = tuple(min(drift, MAX_VARIANCE) for drift in found.drift_variances)
            values[f"{sensor.prefix}.drift_variance"] = drifts
    return values


def _in_range(variance: float) -> float:
    return min(max(variance, MIN_VARIANCE), MAX_VARIANCE)
