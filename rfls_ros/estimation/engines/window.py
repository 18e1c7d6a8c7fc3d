"""The window form, whose cost does not depend on the lag. The arithmetic is in _window.hpp."""

from types import ModuleType

import numpy as np

from rfls_ros.estimation.arrays import Floats, symmetric
from rfls_ros.estimation.engines.engine import Estimate, Gaussian, Matrices


class WindowEngine:
    def __init__(self, prior: Gaussian, lag: int, extension: ModuleType) -> None:
        self._core = extension.Core(*prior, lag)

    def latest(self) -> Gaussian:
        return Gaussian(*self._core.latest())

    def run(
        self, model: Matrices, ys: Floats, tolerances: Floats, us: Floats, *, ends: bool
    ) -> Estimate:
        weighted = np.linalg.solve(model.R, model.C)  # R⁻¹C
        given = (symmetric(model.C.T @ weighted), ys @ weighted, tolerances, model.A, model.Q, us)
        return Estimate(*self._core.run(*map(np.ascontiguousarray, given), ends))
