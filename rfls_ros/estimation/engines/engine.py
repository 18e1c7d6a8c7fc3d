"""What the three engines have in common."""

import importlib
import warnings
from abc import ABC, abstractmethod
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats


class Estimate(NamedTuple):
    """The estimate of one state or, stacked along a first axis, of many."""

    mean: Floats
    nominal_covariance: Floats  # P
    least_favorable_covariance: Floats  # V
    theta: Any  # a float, or an array of them


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


class Matrices(NamedTuple):
    """The model of one step: y = C x + N(0, R), then x⁺ = A x + u + N(0, Q)."""

    A: Floats
    Q: Floats
    C: Floats
    R: Floats


class Engine(ABC):
    """One stream through the smoother, from its prior to its flush. The arguments are trusted.

    Arithmetic that fails raises FloatingPointError or LinAlgError.
    """

    def __init__(self, prior: Gaussian, lag: int) -> None:
        self.states, self.lag = len(prior.mean), lag

    @abstractmethod
    def update(self, model: Matrices, y: Floats, tolerance: float, u: Floats) -> Estimate | None:
        """Take y_t, and return the estimate of x_{t−L+1} once there is one."""

    @abstractmethod
    def latest(self) -> Gaussian:
        """The estimate of x_t."""

    @abstractmethod
    def flush(self) -> list[Estimate]:
        """The estimates still in the window, oldest first. This ends the stream."""

    def run(self, model: Matrices, ys: Floats, tolerances: Floats, us: Floats) -> Estimate:
        """Take a whole stream and flush it."""
        steps = (self.update(model, *step) for step in zip(ys, tolerances, us, strict=True))
        estimates = [estimate for estimate in steps if estimate is not None] + self.flush()
        stacked = empty_estimates(len(estimates), self.states)
        for row, estimate in enumerate(estimates):
            for column, value in zip(stacked, estimate, strict=True):
                column[row] = value
        return stacked


def empty_estimates(count: int, n: int) -> Estimate:
    return Estimate(
        np.empty((count, n)), np.empty((count, n, n)), np.empty((count, n, n)), np.empty(count)
    )


@cache
def compiled(name: str) -> ModuleType | None:
    """Import one of our extension modules, or return None where it was not built."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


@cache
def warn_of_fallback() -> None:
    """Say, once, that the block engine stands in for the compiled one."""
    warnings.warn(
        "the compiled window engine is not built, so the block engine is used: the same "
        "estimates, far more slowly. Install Cython, a C++ compiler and the Python headers, "
        "then build rfls again",
        RuntimeWarning,
        stacklevel=2,
    )
