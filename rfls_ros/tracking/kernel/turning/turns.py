"""From the parameters and the records to the compiled `Turns`, and from its estimates back."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import Protocol, cast

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.engines.engine import compiled
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.kernel.kernel import Settings
from rfls_ros.tracking.kernel.learning.values import Plan
from rfls_ros.tracking.kernel.stability import safe_tolerance
from rfls_ros.tracking.measurements import Batch, Measurement
from rfls_ros.tracking.track import State, Track

SPIN = 4 + 3 + 36  # the numbers of an estimate: a quaternion, its rate, and their covariance
_NO_ORIENTATION, _NO_COVARIANCE = (nan,) * 4, (nan,) * 9


class Turns(Protocol):
    """Smooths a track's orientations. It starts, steps and delivers when the track's kernel has."""

    def configure(self, settings: Settings) -> None: ...

    def copy(self) -> "Turns": ...

    def start(self) -> None: ...

    def step(self, dt: float, attitude: Sequence[float], sensor: int) -> None: ...

    def deliver(self) -> Floats: ...

    def density(self) -> float: ...

    def latest(self, ahead: float) -> Floats:
        """The estimate this many seconds after the last step."""

    def run(self, dts: Floats, attitudes: Floats, sensors: Floats, written: int) -> Floats:
        """Take steps, of which the last `written` each deliver an estimate."""


def make_turns(parameters: Parameters) -> Turns | None:
    if parameters["outputs.orientation"] != "smoothed":
        return None
    kernels = compiled("rfls_ros.tracking.kernel._kernel")
    if not (kernels and (extension := compiled("rfls_ros.tracking.kernel.turning._turns"))):
        raise InputError("a smoothed orientation needs rfls built with a C++ compiler and Cython")
    given = [sensor.orientation_variances for sensor in sensors_of(parameters)]
    model = kernels.WindowKernel(2, 3, parameters["lag"])
    plans = [Plan(not variances, not variances, (0, 0, 0)) for variances in given]
    model.learn(parameters["model.turn_variance"] == AUTO, plans)
    return cast(Turns, extension.Turns(model.capsule(), [v for g in given for v in g or (1, 1, 1)]))


def turn_settings(parameters: Parameters) -> Settings:
    """No guard watches this kernel, so its tolerance is one that `surely_settles` at any noise."""
    tolerance = min(parameters["tolerance"], safe_tolerance(parameters["lag"]))
    variance = 1.0 if (given := parameters["model.turn_variance"]) == AUTO else given
    density = 2 * parameters["model.alpha"] * variance
    return Settings.of(parameters, tolerance)._replace(density=density)


def attitude_of(row: Measurement) -> Sequence[float]:
    return *(row.orientation or _NO_ORIENTATION), *(row.orientation_covariance or _NO_COVARIANCE)


def attitudes_of(batch: Batch) -> Floats:
    attitudes = np.full((len(batch), 4 + 9), nan)
    if batch.orientations is not None:
        attitudes[:, :4] = batch.orientations
    if batch.orientation_covariances is not None:
        attitudes[:, 4:] = batch.orientation_covariances
    return attitudes


def with_spin(state: State, spin: Floats) -> State:
    state.orientation, state.angular_velocity = tuple(spin[:4].tolist()), spin[4:7]
    state.angular_covariance = spin[7:].reshape(6, 6)
    return state


def with_spins(track: Track, spins: Floats) -> Track:
    turns, rates, V = spins[:, :4], spins[:, 4:7], spins[:, 7:].reshape(-1, 6, 6)
    return replace(track, orientations=turns, angular_velocities=rates, angular_covariances=V)
