"""The settings tried so far, ranked by their error and by what they cost beyond it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rfls_ros.analysis.tuning.judge import Judge
from rfls_ros.analysis.tuning.survey import RestlessError, Survey
from rfls_ros.analysis.tuning.values import LEARNING, USE_COVARIANCE, tidy
from rfls_ros.errors import UnstableToleranceError
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.kernel.singer import noise_density

# The share of the error that a choice must save to be worth making.
_FULL_DELAY = 0.01
_OTHER_TOLERANCE = 0.005
_OTHER_VARIANCE, _VARIANCE_PER_DECADE = 0.04, 0.01
_OVERRULED_COVARIANCE = 0.02
_LEARNING = 0.02
_LOOSENESS_PER_DECADE = 0.002  # of q dt³ / R above 1, which only makes the velocity rough
_LAST_RESORT = 1e100  # the cost of settings that keep restarting the track; the start is first


@dataclass
class Trials:
    """`preferred` has the measured variances, the starting tolerance and the longest lag."""

    judge: Judge
    whole: Survey
    preferred: Parameters
    fixed: frozenset[str]
    step: Callable[[], object]
    _tried: dict[tuple[Any, ...], tuple[float, Parameters]] = field(default_factory=dict)

    def changed(self, setting: Parameters, changes: Mapping[str, Any]) -> Parameters:
        """With those of the changes that are allowed, rounded as the file will hold them."""
        return setting.updated({n: tidy(n, v) for n, v in changes.items() if n not in self.fixed})

    def cost(self, setting: Parameters) -> float:
        """Infinite where the stability guard refuses the setting."""
        if (key := tuple(setting.values())) not in self._tried:
            self._tried[key] = self._try(setting), setting
            self.step()
        return self._tried[key][0]

    def best(self, settings: Iterable[Parameters]) -> Parameters:
        return min(settings, key=self.cost)

    def ranked(self) -> list[Parameters]:
        """The settings that may be chosen, best first."""
        given = self.preferred["tolerance"]
        return [
            setting
            for cost, setting in sorted(self._tried.values(), key=lambda pair: pair[0])
            if cost < math.inf and ("tolerance" not in self.fixed or setting["tolerance"] == given)
        ]

    def _try(self, setting: Parameters) -> float:
        try:
            error = self.judge.error(self.judge.track(setting, is_trial=True).positions)
        except UnstableToleranceError:
            return math.inf
        except RestlessError:
            return _LAST_RESORT
        return error * self._surcharge(setting)

    def _surcharge(self, setting: Parameters) -> float:
        preferred, variances = self.preferred, sensors_of(setting)[0].variances
        decades = np.abs(np.log10(np.divide(variances, sensors_of(preferred)[0].variances))).mean()
        looseness = noise_density(setting) * self.whole.interval**3 / max(variances)
        noise = _OTHER_VARIANCE * (decades > 0) + _VARIANCE_PER_DECADE * decades
        noise += _LOOSENESS_PER_DECADE * math.log10(max(looseness, 1))
        learns = any(setting[name] == AUTO for name in LEARNING.keys() - self.fixed)
        return float(
            1
            + _FULL_DELAY * setting["lag"] / preferred["lag"]
            + _OTHER_TOLERANCE * (setting["tolerance"] != preferred["tolerance"])
            + _OVERRULED_COVARIANCE * (setting[USE_COVARIANCE] != preferred[USE_COVARIANCE])
            + (_LEARNING if learns else noise)
        )
