"""An estimate carried forward in time by the motion model."""

import numpy as np

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import discretize
from rfls_ros.tracking.kernel.turning.turns import with_spin
from rfls_ros.tracking.life import Life
from rfls_ros.tracking.track import State


def predicted(state: State, target: Life, stamp: int, parameters: Parameters) -> State | None:
    """None beyond `outputs.max_prediction`.

    A state from a clock that runs slightly ahead is carried back, with no noise added.
    """
    order, dt, alpha = state.order, (stamp - state.stamp) / 1e9, parameters["model.alpha"]
    if abs(dt) > parameters["outputs.max_prediction"]:
        return None
    A, Q = discretize(order, alpha, target.coming_density(), abs(dt))
    if dt < 0:
        A, Q = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]])[:order, :order], 0 * Q
    move, noise = np.zeros((2, *state.covariance.shape))
    for axis in range(0, len(move), order):
        block = slice(axis, axis + order)
        move[block, block], noise[block, block] = A, Q
    covariance = move @ state.covariance @ move.T + noise
    moved = state._replace(stamp=stamp, mean=move @ state.mean, covariance=covariance)
    vars(moved).update(vars(state))  # its orientation and its record
    return with_spin(moved, target.turns.latest(dt)) if target.turns else moved
