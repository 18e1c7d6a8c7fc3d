"""An estimate carried forward in time by the motion model."""

import numpy as np

from rfls_ros.tracking.kernel.singer import discretize
from rfls_ros.tracking.outputs.orientation import oriented
from rfls_ros.tracking.track import State


def predict(state: State, stamp: int, alpha: float, maneuver_variance: float) -> State:
    """A state from a clock that runs slightly ahead is carried back, with no noise added."""
    order, dt = state.order, (stamp - state.stamp) / 1e9
    A, Q = discretize(order, alpha, 2 * alpha * maneuver_variance, abs(dt))
    if dt < 0:
        A, Q = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]])[:order, :order], 0 * Q
    move, noise = np.zeros((2, *state.covariance.shape))
    for axis in range(0, len(move), order):
        block = slice(axis, axis + order)
        move[block, block], noise[block, block] = A, Q
    covariance = move @ state.covariance @ move.T + noise
    moved = state._replace(stamp=stamp, mean=move @ state.mean, covariance=covariance)
    return oriented(moved, state.orientation) if state.orientation else moved
