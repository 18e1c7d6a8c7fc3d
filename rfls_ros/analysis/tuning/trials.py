"""The settings tried so far, ranked by their error and by what they cost beyond it."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.analysis.tuning.judge import Judge
from rfls_ros.analysis.tuning.survey import RestlessError, Survey
from rfls_ros.analysis.tuning.values import LEARNING, tidy
from rfls_ros.errors import UnstableToleranceError
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of

# The share of the error that a choice must save to be worth making.
_FULL_DELAY = 0.01
_OTHER_TOLERANCE = 0.005
_OTHER_VARIANCE, _VARIANCE_PER_DECADE = 0.04, 0.01
_OVERRULED_COVARIANCE = 0.02
_LEARNING, _MISTRUSTED = 0.02, -0.1  # the second, where the noise is far from white
_LOOSENESS_PER_DECADE = 0.002  # of q dt³ / R above 1, where the track only follows the input
_LAST_RESORT = 1e100  # the cost of settings that keep restarting the track; the start is first


class Setting(NamedTuple):
    """The values that tuning chooses, in the order of `NAMES`."""

    maneuver_variance: float
    alpha: float
    variances: tuple[float, ...]
    use_message_covariance: bool
    tolerance: float
    lag: int
    learns: bool = False  # the noise is left to `auto`, as far as it is not fixed

    @classmethod
    def of(cls, parameters: Parameters, *, learns: bool = False) -> "Setting":
        """A value that is `auto` becomes its default."""
        return cls(*(parameters[name] for name in NAMES))._replace(
            maneuver_variance=maneuver_variance(parameters),
            variances=sensors_of(parameters)[0].variances,
            learns=learns,
        )

    def values(self) -> dict[str, Any]:
        values: dict[str, Any] = dict(zip(NAMES, self[:-1], strict=True))
        return values | (LEARNING if self.learns else {})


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
        whole: Survey,
        base: Parameters,
        preferred: Setting,
        fixed: Collection[str],
        step: Callable[[], object],
    ) -> None:
        self._judge, self._base, self._step = judge, base, step
        self.preferred, self.fixed, self.order = preferred, fixed, base["model.order"]
        self.interval, self.message_variance = whole.interval(), whole.message_variance()
        # The tolerance may differ from a fixed one on the way, but not in `ranked`.
        self._pinned = {name: base[name] for name in NAMES if name in fixed and name != "tolerance"}
        self._costs: dict[Setting, float] = {}

    def uses_own_variance(self, setting: Setting) -> bool:
        return self.message_variance is None or not setting.use_message_covariance

    def parameters(self, setting: Setting) -> Parameters:
        values = {name: tidy(name, value) for name, value in setting.values().items()}
        return self._base.updated(values | {"tolerance": setting.tolerance} | self._pinned)

    def cost(self, setting: Setting) -> float:
        """Infinite where the stability guard refuses the setting."""
        return self._costs[self._tried(setting)]

    def best(self, settings: Iterable[Setting]) -> Setting:
        return min(map(self._tried, settings), key=self._costs.__getitem__)

    def _tried(self, setting: Setting) -> Setting:
        """Return it as the parameters hold it: rounded, and with the fixed values."""
        if setting not in self._costs:
            parameters = self.parameters(setting)
            setting = Setting.of(parameters, learns=setting.learns)
        if setting not in self._costs:
            try:
                track = self._judge.track(parameters, is_trial=True)
                cost = self._judge.error(track.positions) * self._surcharge(setting)
            except UnstableToleranceError:
                cost = math.inf
            except RestlessError:
                cost = _LAST_RESORT
            self._costs[setting] = cost
            self._step()
        return setting

    def ranked(self) -> list[Setting]:
        """The settings that may be chosen, best first."""
        return [
            setting
            for setting in sorted(self._costs, key=self._costs.__getitem__)
            if self._costs[setting] < math.inf
            and ("tolerance" not in self.fixed or setting.tolerance == self.preferred.tolerance)
        ]

    def _surcharge(self, setting: Setting) -> float:
        preferred = self.preferred
        decades = float(np.abs(np.log10(np.divide(setting.variances, preferred.variances))).mean())
        overruled = setting.use_message_covariance != preferred.use_message_covariance
        density = 2 * setting.alpha * setting.maneuver_variance
        looseness = math.log10(max(density * self.interval**3 / max(setting.variances), 1))
        noise = _OTHER_VARIANCE * (decades > 0) + _VARIANCE_PER_DECADE * decades
        noise += _LOOSENESS_PER_DECADE * looseness
        learning = _LEARNING + self._judge.mistrust * (_MISTRUSTED - _LEARNING)
        return (
            1
            + _FULL_DELAY * setting.lag / preferred.lag
            + _OTHER_TOLERANCE * (setting.tolerance != preferred.tolerance)
            + _OVERRULED_COVARIANCE * overruled
            + (learning if setting.learns else noise)
        )
