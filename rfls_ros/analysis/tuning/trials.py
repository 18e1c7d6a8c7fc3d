"""The settings tried so far, ranked by their error and by what they cost beyond it."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.analysis.tuning.judge import Judge
from rfls_ros.errors import UnstableToleranceError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.values import Parameters, sensors_of

# The share of the error that a choice must save to be worth making.
_FULL_DELAY = 0.01
_OTHER_TOLERANCE = 0.005
_OTHER_VARIANCE, _VARIANCE_PER_DECADE = 0.02, 0.01
_OVERRULED_COVARIANCE = 0.02


class Setting(NamedTuple):
    """The values that tuning chooses, in the order of `NAMES`."""

    maneuver_variance: float
    alpha: float
    variances: tuple[float, ...]
    use_message_covariance: bool
    tolerance: float
    lag: int

    @classmethod
    def of(cls, parameters: Parameters) -> "Setting":
        setting = cls(*(parameters[name] for name in NAMES))
        return setting._replace(variances=sensors_of(parameters)[0].variances)

    def values(self) -> dict[str, Any]:
        values: dict[str, Any] = dict(zip(NAMES, self, strict=True))
        is_uniform = len(set(self.variances)) == 1
        return values | ({"measurement.variance": self.variances[0]} if is_uniform else {})


NAMES = (
    "model.maneuver_variance",
    "model.alpha",
    "measurement.variance",
    "measurement.use_message_covariance",
    "tolerance",
    "lag",
)


class Trials:
    """`preferred` has the measured variances, the starting tolerance and the longest lag."""

    def __init__(
        self,
        judge: Judge,
        base: Parameters,
        preferred: Setting,
        fixed: Collection[str],
        step: Callable[[], object],
    ) -> None:
        self._judge, self._base, self._preferred, self._step = judge, base, preferred, step
        # The tolerance may differ from a fixed one on the way, but not in `ranked`.
        self._pinned = {name: base[name] for name in NAMES if name in fixed and name != "tolerance"}
        self._any_tolerance = "tolerance" not in fixed
        self._costs: dict[Setting, float] = {}

    def parameters(self, setting: Setting) -> Parameters:
        values = {name: tidy(name, value) for name, value in setting.values().items()}
        return self._base.updated(values | {"tolerance": setting.tolerance} | self._pinned)

    def cost(self, setting: Setting) -> float:
        """Infinite where the stability guard refuses the setting."""
        parameters = self.parameters(setting)
        setting = Setting.of(parameters)
        if setting not in self._costs:
            try:
                self._costs[setting] = self._judge.score(parameters) * self._surcharge(setting)
            except UnstableToleranceError:
                self._costs[setting] = math.inf
            self._step()
        return self._costs[setting]

    def best(self, settings: Iterable[Setting]) -> Setting:
        return Setting.of(self.parameters(min(settings, key=self.cost)))

    def ranked(self) -> list[Setting]:
        """The settings that may be chosen, best first."""
        return [
            setting
            for setting in sorted(self._costs, key=self._costs.__getitem__)
            if self._costs[setting] < math.inf
            and (self._any_tolerance or setting.tolerance == self._preferred.tolerance)
        ]

    def _surcharge(self, setting: Setting) -> float:
        preferred = self._preferred
        decades = float(np.abs(np.log10(np.divide(setting.variances, preferred.variances))).mean())
        overruled = setting.use_message_covariance != preferred.use_message_covariance
        return (
            1
            + _FULL_DELAY * setting.lag / preferred.lag
            + _OTHER_TOLERANCE * (setting.tolerance != preferred.tolerance)
            + _OTHER_VARIANCE * (decades > 0)
            + _VARIANCE_PER_DECADE * decades
            + _OVERRULED_COVARIANCE * overruled
        )


def tidy(name: str, value: Any) -> Any:
    """A real number with three digits and within the parameter's range."""
    if isinstance(value, tuple):
        return tuple(tidy(name, item) for item in value)
    if not isinstance(value, float):
        return value
    low, high = DEFINITIONS[name].limits
    return min(max(float(f"{value:.3g}"), low), high)
