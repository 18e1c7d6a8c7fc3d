"""The Singer target models, discretised exactly."""

import math

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.model import LinearModel
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of

# With x = α dt, the third-order model's response to an impulse of acceleration is
# dt^k Σ_m (−x)^m / (m + k)!, for k = 2 (position), 1 (velocity) and 0 (acceleration). Integrating
# products of two responses gives Q. The closed forms cancel for small x; these series do not.
SERIES_LIMIT = 1.0
_TERMS = 24
_RESPONSE = np.array([[1 / math.factorial(m + k) for m in range(_TERMS)] for k in (2, 1, 0)])
_POWERS = 5 - np.add.outer(np.arange(3), np.arange(3))
_NOISE = np.array([[np.convolve(a, b)[:_TERMS] for b in _RESPONSE] for a in _RESPONSE]) / (
    _POWERS[..., None] + np.arange(_TERMS)
)


def discretize(order: int, alpha: float, density: float, dt: float) -> tuple[Floats, Floats]:
    """Return A and Q of one axis over `dt` seconds, for white noise of the given density."""
    if order == 2:
        A = np.array([[1, dt], [0, 1]])
        return A, density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    x = alpha * dt
    if x < SERIES_LIMIT:
        terms = (-x) ** np.arange(_TERMS)
        response, noise = _RESPONSE @ terms, _NOISE @ terms
    else:
        e = math.exp(-x)
        response = np.array([(x - 1 + e) / x**2, (1 - e) / x, e])
        pp = 1 - e * e + 2 * x + 2 * x**3 / 3 - 2 * x * x - 4 * x * e
        pv, pa = (x - 1 + e) ** 2, 1 - e * e - 2 * x * e
        vv, va, aa = 4 * e - 3 - e * e + 2 * x, (1 - e) ** 2, 1 - e * e
        noise = np.array([[pp, pv, pa], [pv, vv, va], [pa, va, aa]]) / (2 * x**_POWERS)
    A = np.array([[1, dt, dt * dt * response[0]], [0, 1, dt * response[1]], [0, 0, response[2]]])
    return A, density * noise * dt**_POWERS


def noise_density(parameters: Parameters) -> float:
    """q = 2 α σ_m²."""
    return float(2 * parameters["model.alpha"] * maneuver_variance(parameters))


def prior_variances(parameters: Parameters) -> list[float]:
    """The diagonal of V_0 for one axis."""
    variances = [parameters["initial.position_variance"], parameters["initial.velocity_variance"]]
    return [*variances, maneuver_variance(parameters)][: parameters["model.order"]]


def singer_model(parameters: Parameters, interval: float) -> tuple[LinearModel, Floats]:
    """Return the model that the parameters describe at a fixed interval in seconds, and its V_0."""
    if not 1e-9 <= interval <= 1e6:
        raise InputError(f"the interval is {interval!r} s, but must be from 1e-09 to 1e+06")
    parameters = Parameters(parameters)
    for name in ("model.maneuver_variance", "measurement.variance"):
        if parameters[name] == AUTO:
            raise InputError(
                f"{name} is auto, but there are no measurements to learn it from: give a number, "
                "such as the one that rfls smooth --auto reports"
            )
    order, axes = parameters["model.order"], np.eye(parameters["dimensions"])
    A, Q = discretize(order, parameters["model.alpha"], noise_density(parameters), interval)
    model = LinearModel.from_covariances(
        np.kron(axes, A),
        np.kron(axes, Q),
        np.kron(axes, np.eye(1, order)),
        np.diag(sensors_of(parameters)[0].variances),
    )
    return model, np.kron(axes, np.diag(prior_variances(parameters)))
