"""An orientation for each estimate: the input's own, or one along the velocity."""

import math
from collections.abc import Sequence

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.track import OrientedState, State

_SIGNIFICANT = 12.0  # the squared speed, in variances of the velocity, that counts as motion
_MIN_SPEED = 0.01  # m/s
_FOLLOW = 0.02  # how fast the mean squared residual follows


class _Held:
    """What one target keeps from estimate to estimate."""

    def __init__(self) -> None:
        self.quaternion: Sequence[float] = (0.0, 0.0, 0.0, 1.0)
        self.residual, self.count = 0.0, 0
        self.stamp = 0


class Orientations(Stage):
    """For one stream of states. Where a state gives no orientation, the last one holds."""

    def __init__(self, parameters: Parameters) -> None:
        self._measured = parameters["outputs.orientation"] == "measured"
        self._held: dict[str, _Held] = {}  # by key, the least recently seen first
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._room = 2 * parameters["targets.max_count"]

    def push(self, state: State) -> list[State]:
        held = self._held.pop(state.key, None)
        if held is None or state.stamp < held.stamp:
            held = _Held()
        if len(self._held) >= self._room:
            del self._held[next(iter(self._held))]
        is_new = state.stamp != held.stamp
        self._held[state.key], held.stamp = held, state.stamp
        if self._measured:
            held.quaternion = tuple(state.measurement[3:]) or held.quaternion
        elif _is_moving(state, held, is_new):
            held.quaternion = _along(*state.velocity.tolist())
        return [oriented(state._replace(measurement=state.measurement[:3]), held.quaternion)]


def is_oriented(parameters: Parameters) -> bool:
    return bool(parameters["outputs.orientation"] != "none")


def oriented(state: State, quaternion: Sequence[float]) -> State:
    result = OrientedState(*state)
    result.quaternion = quaternion
    return result


def _is_moving(state: State, held: _Held, is_new: bool) -> bool:
    """Whether the speed is more than noise.

    The covariance overstates the noise of a sensor that is better than configured. That shows as
    measurements that lie well within it, so it is scaled down to them.
    """
    position, variances = state.position.tolist(), state.covariance.diagonal().tolist()
    if state.weight and is_new:
        residual = math.dist(position, state.measurement[: len(position)]) ** 2
        held.count += 1
        held.residual += max(_FOLLOW, 1 / held.count) * (residual - held.residual)
    scale = min(1.0, held.residual / sum(variances[:: state.order])) if held.count > 3 else 1.0
    noise = scale * sum(variances[1 :: state.order]) / len(position)
    return math.hypot(*state.velocity.tolist()) ** 2 > max(_SIGNIFICANT * noise, _MIN_SPEED**2)


def _along(x: float, y: float, z: float = 0.0) -> Sequence[float]:
    """Yaw, then pitch, and no roll: the body's x axis points along the vector."""
    yaw, pitch = math.atan2(y, x) / 2, -math.atan2(z, math.hypot(x, y)) / 2
    cy, sy, cp, sp = math.cos(yaw), math.sin(yaw), math.cos(pitch), math.sin(pitch)
    return -sy * sp + 0.0, cy * sp + 0.0, sy * cp, cy * cp
