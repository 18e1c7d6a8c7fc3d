"""What the three engines have in common."""

import importlib
import warnings
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple, Protocol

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


class Engine(Protocol):
    """One stream through the smoother, from its prior to its end. The arguments are trusted.

    Arithmetic that fails raises FloatingPointError or LinAlgError.
    """

    def run(
        self, model: Matrices, ys: Floats, tolerances: Floats, us: Floats, *, ends: bool
    ) -> Estimate:
        """The estimate of x_{t−L+1} for each y_t that has one; if the stream `ends`, the rest."""

    def latest(self) -> Gaussian:
        """The estimate of x_t."""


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
