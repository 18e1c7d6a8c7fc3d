"""The stability guard: keeps a track's tolerance at one that settles."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rfls_ros.errors import UnstableToleranceError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.stability import LADDER, Conditions, Work, finish, search, trial

_FIRST_LOOK, _LOOK = 8, 128  # samples in the first look at the input, and in each later one
_INTERVAL_STEP, _VARIANCE_STEP = math.log(10) / 48, math.log(10) / 12  # 5% and 21%
_RECURSION = ("tolerance", "model.alpha", "model.maneuver_variance")  # the live ones that enter it
_RUNAWAY = 10.0  # times the measurement's variance, before the robust step
_MAX_KNOWN = 10_000

_Cell = tuple[float, ...]  # the interval and the variances, as points on a logarithmic grid


class Guard:
    """Tries the recursion ahead at the input's rate and noise, and watches the real one too.

    A `strict` guard raises where another lowers `tolerance`.
    """

    def __init__(self, parameters: Parameters, counters: Counters, *, strict: bool) -> None:
        self._counters, self._strict = counters, strict
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self._recursion: list[object] = []
        self._rows: list[tuple[float, Sequence[float]]] = []
        self._look = _FIRST_LOOK
        self._cell: _Cell | None = None
        self._recovering = 0  # samples for which the real covariance may still be too large
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        recursion = [parameters[name] for name in _RECURSION]
        if recursion == self._recursion:
            return
        self._recursion = recursion
        self.tolerance: float = parameters["tolerance"]
        self.complaint = ""  # why the tolerance is lowered, while it is
        self._ceiling = self.tolerance
        self._known: dict[_Cell, float] = {}
        self._work: Work[None] | None = self._check(self._cell) if self._cell else None

    def observe(self, dt: float, covariance: Sequence[float]) -> None:
        """Note one sample, and do one slice of any check that is under way."""
        self._rows.append((dt, covariance))
        self._recovering -= 1
        if len(self._rows) >= self._look:
            self._assess(*self._take_rows())
        if self._work and next(self._work, True):
            self._work = None

    def observe_many(self, dts: Floats, noise: Floats) -> None:
        """Note many samples. Only for a strict guard."""
        start = 0
        while start < len(dts):
            looks = 0 if self._rows or self._look < _LOOK else (len(dts) - start) // _LOOK
            rows = slice(start, start + (looks * _LOOK or self._look - len(self._rows)))
            if looks:
                self._assess(dts[rows].reshape(looks, _LOOK), noise[rows].reshape(looks, _LOOK, -1))
            else:
                self._rows += zip(dts[rows].tolist(), noise[rows].tolist(), strict=True)
                if len(self._rows) >= self._look:
                    self._assess(*self._take_rows())
            start = rows.stop

    def has_run_away(self, V: Floats, noise: Any, weight: Any) -> Any:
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
            if len(self._rows) >= _FIRST_LOOK:  # a new rate would be the better explanation
                self._assess(*self._take_rows())
            self._ceiling = next((c for c in LADDER if c <= self.tolerance / 2), 0.0)
            self._use(self._ceiling, "with these stamps")

    def _take_rows(self) -> tuple[Floats, Floats]:
        dts, noise = zip(*self._rows, strict=True)
        self._rows, self._look = [], _LOOK
        return np.array([dts]), np.array([noise])

    def _assess(self, dts: Floats, noise: Floats) -> None:
        """Each row is one look. Its conditions are rounded to a grid, so they seldom change."""
        if self._parameters["tolerance"] == 0 and self._strict:
            return
        # The mean, for stamps may come in bursts; without the longest, which may be a dropout.
        total, longest = dts.sum(axis=1), dts.max(axis=1)
        elapsed = np.where(total > longest, total - longest, total)
        intervals = np.maximum(elapsed / (dts.shape[1] - 1), 1e-9)
        information = (1 / noise[..., :: self._d + 1]).mean(axis=1)
        cells = np.column_stack(
            [np.log(intervals) / _INTERVAL_STEP, -np.log(information) / _VARIANCE_STEP]
        )
        for cell in dict.fromkeys(map(tuple, cells.round().tolist())):
            if self._strict:
                finish(self._check(cell))
            elif cell != self._cell and not self._work:
                self._cell, self._work = cell, self._check(cell)

    def _check(self, cell: _Cell) -> Work[None]:
        parameters, wanted = self._parameters, self._parameters["tolerance"]
        variances = tuple(math.exp(level * _VARIANCE_STEP) for level in cell[1:])
        conditions = Conditions(math.exp(cell[0] * _INTERVAL_STEP), variances)
        if cell not in self._known:
            if len(self._known) > _MAX_KNOWN:
                self._known.clear()
            if (yield from trial(parameters, conditions, wanted)):
                self._known[cell] = wanted
            else:
                self.tolerance = 0.0  # safe while the search goes on
                self._known[cell] = yield from search(parameters, conditions, wanted)
        if self.complaint and self._known[cell] > self.tolerance > 0:
            # Raise it only once the window holds nothing of the old conditions.
            yield from itertools.repeat(None, parameters["lag"])
        where = f"at {1 / conditions.interval:.3g} Hz and a variance of {max(variances):.2g} m²"
        self._use(min(self._known[cell], self._ceiling), where)

    def _use(self, usable: float, circumstance: str) -> None:
        wanted = self._parameters["tolerance"]
        problem = (
            f"tolerance {wanted:g} is too large for lag {self._parameters['lag']} {circumstance}: "
            "the covariance oscillates, which spoils the track"
        )
        if self._strict and usable < wanted:
            raise UnstableToleranceError(
                f"{problem}. Use tolerance {usable:g}, or a shorter lag", usable
            )
        advice = f"{problem}. Using {usable:g}; set that, or a shorter lag"
        if usable < wanted and not self.complaint:
            self._counters.report("tolerance_lowered", advice)
        self.tolerance, self.complaint = usable, advice if usable < wanted else ""
