"""The stability guard: keeps a track's tolerance at one that settles."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rfls_ros.errors import UnstableToleranceError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.checks import Check, check_of
from rfls_ros.tracking.kernel.stability import LADDER, Conditions, Recursion, surely_settles

_FIRST_LOOK, _LOOK = 8, 128  # samples in the first look at the input, and in each later one
_INTERVAL_STEP, _VARIANCE_STEP = math.log(10) / 48, math.log(10) / 12  # 5% and 21%
_RUNAWAY = 10.0  # times the measurement's variance, before the robust step
_MAX_KNOWN = 1000


class Guard:
    """Tries the recursion ahead at the input's rate and noise, and watches the real one too.

    A `strict` guard raises where another lowers `tolerance`. A guard changes nothing in place, so
    `copy.copy` gives an independent one.
    """

    def __init__(self, parameters: Parameters, counters: Counters, *, strict: bool) -> None:
        self._counters, self._strict = counters, strict
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self._parameters = parameters
        self._recursion: Recursion | None = None
        self._conditions: Conditions | None = None  # the last that were checked
        self._recovering = 0  # samples for which the real covariance may still be too large
        self._begin_look(_FIRST_LOOK)

    def configure(self, parameters: Parameters) -> None:
        """Before the first use, and at each change."""
        if sensors_of(parameters) != sensors_of(self._parameters):
            self._recovering = max(self._recovering, parameters["lag"])  # from the old variance
        self._parameters, recursion = parameters, Recursion.of(parameters)
        if recursion == self._recursion:
            return
        self._recursion = recursion
        self.tolerance: float = recursion.tolerance
        self.complaint = ""  # why the tolerance is lowered, while it is
        self._ceiling = self.tolerance
        self._known: dict[Conditions, float] = {}  # the usable tolerances that checks have found
        self._check: Check | None = None
        self._slices = 0  # that were spent on the check
        self._found, self._waiting = 0.0, -1  # a usable tolerance, and the samples until its use
        if self._strict:
            self._conditions = None  # the next look is checked in any case
        self._busy = self._conditions is not None

    def _begin_look(self, samples: int) -> None:
        self._look, self._count = samples, 0
        self._total = self._longest = 0.0  # of the intervals
        self._x = self._y = self._z = 0.0  # the sums of 1 / variance; z counts only in 3D

    def observe(self, dt: float, covariance: Sequence[float]) -> None:
        """Note one sample, and do one slice of any check that is under way."""
        self._count += 1
        self._total += dt
        if dt > self._longest:
            self._longest = dt
        self._x += 1 / covariance[0]
        self._y += 1 / covariance[self._d + 1]
        self._z += 1 / covariance[-1]
        self._recovering -= 1
        if self._count >= self._look:
            self._end_look()
        if self._busy:
            self._work()

    @property
    def is_steady(self) -> bool:
        """Whether the configured tolerance is in use, and no check is under way."""
        return not (self._busy or self.complaint)

    def accepts_run(self, dts: Floats, noise: Floats, *, has_run_away: bool) -> bool:
        """Note many samples of a steady track, unless they need a lower tolerance.

        Then a strict guard raises. Another stays as it was, to be shown them one by one.
        """
        trial = copy.copy(self)
        trial._strict = True
        try:
            trial.observe_many(dts, noise)
            if has_run_away:
                trial.overrule()
        except UnstableToleranceError:
            if self._strict:
                raise
            return False
        vars(self).update(vars(trial), _strict=self._strict)
        return True

    def observe_many(self, dts: Floats, noise: Floats) -> None:
        """Note many samples. Only for a strict guard."""
        # One element for each look. The first was begun earlier, and the last is left unfinished.
        starts = np.append(0, np.arange(self._look - self._count, len(dts) + 1, _LOOK))
        columns = np.zeros((4, len(dts) + 1))
        columns[0, :-1] = dts
        np.divide(1, noise[:, :: self._d + 1].T, out=columns[1 : self._d + 1, :-1])
        counts, sums = np.diff(starts, append=len(dts)), np.add.reduceat(columns, starts, axis=1)
        longest = np.maximum.reduceat(columns[0], starts)
        counts[0] += self._count
        sums[:, 0] += self._total, self._x, self._y, self._z
        longest[0] = max(longest[0], self._longest)
        self._count, self._longest = int(counts[-1]), float(longest[-1])
        self._total, self._x, self._y, self._z = sums[:, -1].tolist()
        if len(starts) > 1:
            self._look = _LOOK
            cells = _cell(np.log, counts[:-1], longest[:-1], *sums[: self._d + 1, :-1])
            for cell in dict.fromkeys(zip(*(levels.tolist() for levels in cells), strict=True)):
                self._consider(cell)

    def has_run_away(self, V: Any, noise: Any, weight: Any) -> Any:
        """Whether an estimate is far less certain than its own measurement, in x and y.

        Without tolerance that cannot be. Uneven stamps can push a recursion that settles at an
        even rate into it. The arguments may have a last axis of many estimates.
        """
        inflation = 4 + 4 * self.tolerance  # bounds that of one robust step
        estimated = V[0, 0] + V[self._order, self._order]
        return estimated * weight > _RUNAWAY * inflation * (noise[0] + noise[self._d + 1])

    def overrule(self) -> None:
        """The real covariance has run away: go a step down, and stay there."""
        if self._recovering <= 0 and self.tolerance > 0:
            self._recovering = self._parameters["lag"] + _LOOK
            if self._count >= _FIRST_LOOK:  # a new rate would be the better explanation
                self._end_look()
            self._ceiling = next((c for c in LADDER if c <= self.tolerance / 2), 0.0)
            self._use(self._ceiling, "with these stamps")

    def _end_look(self) -> None:
        sums = (self._total, self._x, self._y, self._z)[: self._d + 1]
        cell = _cell(math.log, self._count, self._longest, *sums)
        self._begin_look(_LOOK)
        self._consider(cell)

    def _consider(self, cell: Sequence[float]) -> None:
        variances = [math.exp(level * _VARIANCE_STEP) for level in cell[1:]]
        conditions = Conditions(math.exp(cell[0] * _INTERVAL_STEP), tuple(variances))
        if conditions != self._conditions and not self._busy:
            self._conditions, self._busy = conditions, True
            if self._strict:
                self._work()

    def _work(self) -> None:
        """Go on with the check of `_conditions`: one slice of it, or all for a strict guard."""
        if self._waiting < 0:
            usable = self._usable()
            if usable is None:
                return
            # Raise it only once the window holds nothing of the old conditions.
            raising = self.complaint and usable > self.tolerance > 0
            self._found, self._waiting = usable, self._parameters["lag"] if raising else 0
        self._waiting -= 1
        if self._waiting < 0:
            self._busy = False
            self._use(min(self._found, self._ceiling))

    def _usable(self) -> float | None:
        """The tolerance that settles in `_conditions`, once it is known."""
        recursion, conditions = self._recursion, self._conditions
        assert recursion and conditions
        if not self._check:
            if surely_settles(recursion, conditions):
                return recursion.tolerance
            if conditions in self._known:
                return self._known[conditions]
            self._check, self._slices = check_of(recursion, conditions), 0
        self._slices += 1
        failed, usable = self._check.after(math.inf if self._strict else self._slices)
        if failed:
            self.tolerance = 0.0  # safe while the search goes on
        if usable is not None:
            known = self._known if len(self._known) < _MAX_KNOWN else {}
            self._check, self._known = None, known | {conditions: usable}
        return usable

    def _use(self, usable: float, circumstance: str = "") -> None:
        wanted = self._parameters["tolerance"]
        if usable >= wanted:
            self.tolerance, self.complaint = usable, ""
            return
        problem = (
            f"tolerance {wanted:g} is too large for lag {self._parameters['lag']} "
            f"{circumstance or self._describe()}: the covariance oscillates, which spoils the track"
        )
        if self._strict:
            raise UnstableToleranceError(
                f"{problem}. Use tolerance {usable:g}, or a shorter lag", usable
            )
        advice = f"{problem}. Using {usable:g}; set that, or a shorter lag"
        if not self.complaint:
            self._counters.report("tolerance_lowered", advice)
        self.tolerance, self.complaint = usable, advice

    def _describe(self) -> str:
        assert self._conditions
        interval, variances = self._conditions
        return f"at {1 / interval:.3g} Hz and a variance of {max(variances):.2g} m²"


def _cell(log: Any, count: Any, longest: Any, total: Any, *information: Any) -> list[Any]:
    """A look's mean interval and variances, on a logarithmic grid so that they seldom change.

    The arguments are numbers, or arrays with one element for each look.
    """
    # The mean, for stamps may come in bursts; without the longest, which may be a dropout.
    interval = (total - longest * (total > longest)) / (count - 1) + 1e-9
    levels = [log(interval) / _INTERVAL_STEP]
    levels += [log(count / axis) / _VARIANCE_STEP for axis in information]
    return [(level + 0.5) // 1 for level in levels]
