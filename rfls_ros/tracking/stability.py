"""The stability guard: too much tolerance for the lag and rate makes the covariance oscillate.

The covariance recursion needs no data, so a second kernel tries it ahead of the real one.
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rfls_ros.errors import UnstableToleranceError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel import DenseKernel, Settings, make_kernel
from rfls_ros.tracking.parameters import Parameters, sensors_of
from rfls_ros.tracking.singer import prior_variances

_Result = TypeVar("_Result")
_Work = Generator[None, None, _Result]  # yields between slices, so that a node can stay responsive

_FIRST_LOOK, _LOOK = 8, 128  # samples in the first look at the input, and in each later one
_INTERVAL_STEP, _VARIANCE_STEP = math.log(10) / 48, math.log(10) / 12  # 5% and 21%
_LADDER = [float(f"{digit}e{power}") for power in range(0, -9, -1) for digit in (5, 2, 1)]
_MARGIN = 1.3  # a suggested tolerance settles even when it is this much larger
_MAX_SPAN = 2**17
_RECURSION = ("tolerance", "model.alpha", "model.maneuver_variance")  # the live ones that enter it


class _Conditions(NamedTuple):
    interval: float
    variances: tuple[float, ...]


def settles(parameters: Parameters, interval: float) -> bool:
    """Whether the recursion settles at this interval in seconds, with the configured variance."""
    parameters = Parameters(parameters)
    conditions = _Conditions(interval, sensors_of(parameters)[0].variances)
    return _finish(_trial(parameters, conditions, parameters["tolerance"]))


class Guard:
    """Watches the rate and noise of the input, and keeps `tolerance` at one that settles."""

    def __init__(self, parameters: Parameters, counters: Counters, *, strict: bool) -> None:
        """A `strict` guard raises where another lowers the tolerance."""
        self._counters, self._strict = counters, strict
        self._recursion: list[object] = []
        self._rows: list[tuple[float, Sequence[float]]] = []
        self._look = _FIRST_LOOK
        self._cell: tuple[float, ...] | None = None
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        recursion = [parameters[name] for name in _RECURSION]
        if recursion == self._recursion:
            return
        self._recursion = recursion
        self.tolerance: float = parameters["tolerance"]
        self.complaint = ""  # why the tolerance is lowered, while it is
        self._known: dict[tuple[float, ...], float] = {}
        self._work: _Work[None] | None = None
        if self._cell:
            self._work = self._check(self._cell)

    def observe(self, dt: float, covariance: Sequence[float]) -> None:
        """Note one sample, and do one slice of any check that is under way."""
        self._rows.append((dt, covariance))
        if len(self._rows) >= self._look:
            self._assess(*self._take_rows())
        if self._work and next(self._work, True):
            self._work = None

    def observe_many(self, dts: Floats, noise: Floats) -> None:
        """Note many samples, with one covariance each or one for all. Only for a strict guard."""
        noise = np.broadcast_to(noise, (len(dts), noise.shape[1]))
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

    def _take_rows(self) -> tuple[Floats, Floats]:
        dts, noise = zip(*self._rows, strict=True)
        self._rows, self._look = [], _LOOK
        return np.array([dts]), np.array([noise])

    def _assess(self, dts: Floats, noise: Floats) -> None:
        """Each row is one look. Its conditions are rounded to a grid, so they seldom change."""
        if self._parameters["tolerance"] == 0 and self._strict:
            return
        usual = np.sort(dts, axis=1)[:, : dts.shape[1] * 7 // 8]  # without the dropouts
        intervals = np.maximum(usual.mean(axis=1), 1e-9)
        information = (1 / noise[..., :: self._parameters["dimensions"] + 1]).mean(axis=1)
        cells = np.column_stack(
            [np.log(intervals) / _INTERVAL_STEP, -np.log(information) / _VARIANCE_STEP]
        )
        for cell in dict.fromkeys(map(tuple, cells.round().tolist())):
            if self._strict:
                _finish(self._check(cell))
            elif cell != self._cell and not self._work:
                self._cell, self._work = cell, self._check(cell)

    def _check(self, cell: tuple[float, ...]) -> _Work[None]:
        parameters, wanted = self._parameters, self._parameters["tolerance"]
        conditions = _Conditions(
            math.exp(cell[0] * _INTERVAL_STEP),
            tuple(math.exp(v * _VARIANCE_STEP) for v in cell[1:]),
        )
        if cell not in self._known:
            if len(self._known) > 10_000:
                self._known.clear()
            if (yield from _trial(parameters, conditions, wanted)):
                self._known[cell] = wanted
            else:
                self.tolerance = 0.0  # safe while the search goes on
                self._known[cell] = yield from _search(parameters, conditions, wanted)
        usable = self._known[cell]
        problem = (
            f"tolerance {wanted:g} is too large for lag {parameters['lag']} at "
            f"{1 / conditions.interval:.3g} Hz: the covariance would oscillate and spoil the track"
        )
        if self._strict and usable < wanted:
            self.tolerance = wanted
            raise UnstableToleranceError(
                f"{problem}. Use tolerance {usable:g}, which settles, or a shorter lag", usable
            )
        advice = f"{problem}. Using {usable:g}; set that, or a shorter lag"
        if usable < wanted and not self.complaint:
            self._counters.report("tolerance_lowered", advice)
        self.tolerance, self.complaint = usable, advice if usable < wanted else ""


def _search(parameters: Parameters, conditions: _Conditions, below: float) -> _Work[float]:
    """The largest round tolerance under `below` that settles with a margin."""
    for tolerance in _LADDER:
        if (
            tolerance < below
            and (yield from _trial(parameters, conditions, _MARGIN * tolerance))
            and (yield from _trial(parameters, conditions, tolerance))
        ):
            return tolerance
    return 0.0


def _trial(parameters: Parameters, conditions: _Conditions, tolerance: float) -> _Work[bool]:
    """Run the recursion over ever longer spans, until its swings have died out or will not."""
    if tolerance == 0:
        return True
    kernel = make_kernel(parameters, "window")
    kernel.configure(Settings.of(parameters, tolerance)._replace(soft=False))
    kernel.start((0, 0, 0), (0, 0, 0), prior_variances(parameters).tolist())
    n = parameters["model.order"] * parameters["dimensions"]
    count = 16 if isinstance(kernel, DenseKernel) else 256
    dts, noise = np.full(count, conditions.interval), np.diag(conditions.variances).reshape(1, -1)
    zeros, V = np.zeros((count, 3)), np.empty((count, n, n))
    outputs = np.empty(count), np.empty((count, n)), V, np.empty(count)

    # A step inflates the variance by about 2√c, which sets the shortest period.
    span = int(min(max(256, 2 * parameters["lag"], 8 / math.sqrt(tolerance)), _MAX_SPAN / 4))
    before = math.inf
    for stage in range(8):
        history: list[Floats] = []
        steps = 0
        while steps < span:
            taken, written = kernel.run(dts, zeros, noise, *outputs)
            if taken < count:
                return False
            history.append(np.log(np.einsum("tii->it", V[:written])))
            steps += written
            yield
        swing, travel, repeats = _motion(np.concatenate(history, axis=1))
        if stage >= 1 and swing < 0.01 and travel < (0.02 if stage < 3 else 1):
            return True
        if stage >= 3 and repeats and swing > max(0.01, 0.95 * before):
            return False
        dying, before, span = swing < 0.8 * before, swing, min(2 * span, _MAX_SPAN)
    return dying or not repeats


def _motion(levels: Floats) -> tuple[float, float, bool]:
    """Describe rows of log variances.

    Returns the largest move that a row also makes in the other direction, the largest move of
    all, and whether the first is an oscillation rather than one slow hump.
    """
    rise = (levels - np.minimum.accumulate(levels, axis=1)).max(axis=1)
    fall = (np.maximum.accumulate(levels, axis=1) - levels).max(axis=1)
    swings, travels = np.minimum(rise, fall), np.maximum(rise, fall)
    row = swings.argmax()
    path = np.abs(np.diff(levels[row])).sum()
    return float(swings[row]), float(travels.max()), bool(path > 4 * travels[row])


def _finish(work: _Work[_Result]) -> _Result:
    while True:
        try:
            next(work)
        except StopIteration as stop:
            result: _Result = stop.value
            return result
