"""A target and a sensor that follow the least favorable model of a set of parameters."""

from typing import NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.estimation.worst_case.horizon import as_samples, as_seed
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import singer_model
from rfls_ros.tracking.kernel.stability import settles

_START = 1  # second, because a stamp of zero means that none was set
_MAX_DURATION = 2e9  # seconds: a ROS stamp holds little more


class Simulation(NamedTuple):
    """Positions, one row for each stamp in nanoseconds."""

    stamps: Integers
    measurements: Floats
    truth: Floats


def simulate(parameters: Parameters, interval: float, samples: int, seed: int) -> Simulation:
    """Draw one trajectory, which starts from the prior: around the origin, unless one is set."""
    model, prior = singer_model(parameters, interval)
    lag, tolerance, order = parameters["lag"], parameters["tolerance"], parameters["model.order"]
    samples, seed = as_samples(samples, model, lag), as_seed(seed)
    if samples * interval > _MAX_DURATION:
        raise InputError(
            f"{samples} samples at {1 / interval:g} Hz last longer than the limit of "
            f"{_MAX_DURATION:g} s"
        )
    if not settles(parameters, interval):
        raise InputError(
            f"tolerance {tolerance:g} is too large for lag {lag} at {1 / interval:g} Hz: "
            "the covariance would oscillate. Lower the tolerance or the lag"
        )
    mean = np.zeros(model.states)
    if parameters["initial.position"] != FIRST:
        mean[::order] = parameters["initial.position"][: model.outputs]
    actual = LeastFavorableModel(model, prior, lag=lag, tolerance=tolerance, samples=samples)
    states, measurements = actual.draw(seed, initial_mean=mean)
    stamps = _START * 10**9 + np.round(np.arange(samples) * (interval * 1e9)).astype(np.int64)
    return Simulation(stamps, measurements[0], states[0, :, ::order])
