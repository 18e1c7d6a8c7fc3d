"""The window form, whose cost does not depend on the lag. The arithmetic is in _window.hpp."""

from types import ModuleType

import numpy as np

from rfls_ros.estimation.arrays import Floats, symmetric
from rfls_ros.estimation.engines.engine import Engine, Estimate, Gaussian, Matrices, empty_estimates


class WindowEngine(Engine):
    def __init__(self, prior: Gaussian, lag: int, extension: ModuleType) -> None:
        super().__init__(prior, lag)
        self._core = extension.Core(*prior, lag)

    def update(self, model: Matrices, y: Floats, tolerance: float, u: Floats) -> Estimate | None:
        out = empty_estimates(1, self.states)
        written = self._feed(model, y[None], np.array([tolerance]), u[None], out)
        return _rows(out)[0] if written else None

    def latest(self) -> Gaussian:
        latest = Gaussian(np.empty(self.states), np.empty((self.states, self.states)))
        self._core.latest(*latest)
        return latest

    def flush(self) -> list[Estimate]:
        out = empty_estimates(self._core.pending, self.states)
        self._core.flush(*out)
        return _rows(out)

    def run(self, model: Matrices, ys: Floats, tolerances: Floats, us: Floats) -> Estimate:
        out = empty_estimates(self._core.pending + len(ys), self.states)
        written = self._feed(model, ys, tolerances, us, out)
        self._core.flush(*(column[written:] for column in out))
        return out

    def _feed(
        self, model: Matrices, ys: Floats, tolerances: Floats, us: Floats, out: Estimate
    ) -> int:
        weighted = np.linalg.solve(model.R, model.C)  # R⁻¹C
        given = (symmetric(model.C.T @ weighted), ys @ weighted, tolerances, model.A, model.Q, us)
        return int(self._core.run(*map(np.ascontiguousarray, given), *out))


def _rows(stacked: Estimate) -> list[Estimate]:
    return [Estimate(*row) for row in zip(*stacked[:3], stacked.theta.tolist(), strict=True)]
