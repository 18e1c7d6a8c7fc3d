"""What a lag and a tolerance buy: the delay, and the steady-state errors of the track."""

from typing import NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.worst_case import spectrum
from rfls_ros.estimation.worst_case.steady_state import steady_state
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import singer_model
from rfls_ros.tracking.kernel.stability import settles

MISMATCH_LIMITS = (1e-9, 10.0)


class Errors(NamedTuple):
    """Positions and velocities are RMS distances; a figure that cannot be resolved is NaN."""

    nominal_position: float
    nominal_velocity: float
    worst_position: float  # the largest under any model within the mismatch
    worst_velocity: float
    # Under the paper's least favorable model for this lag and tolerance:
    divergence: float  # its KL divergence per sample from the nominal model
    robust_variance: float  # the trace of the error covariance
    standard_variance: float


class Tradeoff(NamedTuple):
    """One lag and tolerance. There are no errors where the covariance has no steady state."""

    lag: int
    tolerance: float
    delay: float  # seconds
    oscillates: bool
    errors: Errors | None


def tradeoff(parameters: Parameters, interval: float, mismatch: float) -> Tradeoff:
    """Evaluate the parameters for one measurement every `interval` seconds, without outliers.

    `mismatch` is the KL divergence per sample by which the worst case may differ from the model.
    """
    low, high = MISMATCH_LIMITS
    if not low <= mismatch <= high:
        raise InputError(f"the mismatch is {mismatch!r}, but must be from {low:g} to {high:g}")
    model, prior = singer_model(parameters, interval)
    oscillates = not settles(parameters, interval)
    errors = None if oscillates else _errors(parameters, model, prior, mismatch)
    lag = parameters["lag"]
    return Tradeoff(lag, parameters["tolerance"], (lag - 1) * interval, oscillates, errors)


def _errors(
    parameters: Parameters, model: LinearModel, prior: Floats, mismatch: float
) -> Errors | None:
    lag, order = parameters["lag"], parameters["model.order"]
    robust = steady_state(model, prior, lag, parameters["tolerance"])
    standard = steady_state(model, prior, lag, 0.0)
    if robust is None or standard is None:
        return None

    def figures(grid: spectrum.Grid) -> Floats:
        own = spectrum.error_response(model, robust.gain, grid)
        other = spectrum.error_response(model, standard.gain, grid)
        parts = own[:, ::order], own[:, 1::order]
        nominal = [spectrum.nominal_error(part, grid) for part in parts]
        worst = [spectrum.worst_error(part, grid, mismatch) for part in parts]
        paper = spectrum.least_favorable_errors(own, other, robust.theta, grid)
        return np.array([*np.sqrt(nominal + worst), *paper])

    return Errors(*spectrum.integrate(figures, model, standard.gain).tolist())
