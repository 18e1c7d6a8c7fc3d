"""An orientation for each estimate: the input's own, or one along the velocity."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.inputs.transforms.rotations import Numbers, unit
from rfls_ros.tracking.track import State, Track

_SIGNIFICANT = 12.0  # the squared speed, in variances of the velocity, that counts as motion
_MIN_SPEED = 0.01  # m/s
_FOLLOW = 0.02  # how fast the mean squared residual follows


class _Held:
    """What one target keeps from estimate to estimate."""

    def __init__(self) -> None:
        self.quaternion: Numbers = (0.0, 0.0, 0.0, 1.0)
        self.residual, self.count = 0.0, 0
        self.stamp, self.is_new = 0, True


class Orientations:
    """For one stream of estimates. Where one gives no orientation, its target's last one holds."""

    def __init__(self, parameters: Parameters) -> None:
        self._is_measured = parameters["outputs.orientation"] == "measured"
        self._held: dict[str, _Held] = {}  # by key, the least recently seen first
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._room = 2 * parameters["targets.max_count"]

    def of_state(self, state: State) -> Numbers:
        held = self._held_for(state.key, state.stamp)
        if self._is_measured:
            return _measured(held, state.record and state.record.orientation)
        mean, variances = state.mean.tolist(), state.covariance.diagonal().tolist()
        along, *motion = _motion(mean, variances, state.measurement, state.order)
        return _course(held, tuple(map(float, along)), state.weight, *motion)

    def of_track(self, track: Track) -> Floats:
        held = map(self._held_for, track.keys or [""] * len(track), track.stamps.tolist())
        if self._is_measured:
            own = track.records.orientations if track.records else None
            found = map(_measured, held, [None] * len(track) if own is None else own.tolist())
        else:
            variances = np.einsum("tii->it", track.covariances)
            along, *motion = _motion(track.means.T, variances, track.measurements.T, track.order)
            turns = zip(*(part.tolist() for part in along), strict=True)
            found = map(_course, held, turns, *(c.tolist() for c in (track.weights, *motion)))
        return np.fromiter(chain.from_iterable(found), float, 4 * len(track)).reshape(-1, 4)

    def _held_for(self, key: str, stamp: int) -> _Held:
        held = self._held.pop(key, None)
        if held is None or stamp < held.stamp:
            held = _Held()
            if len(self._held) >= self._room:
                del self._held[next(iter(self._held))]
        self._held[key], held.is_new, held.stamp = held, stamp != held.stamp, stamp
        return held


def _measured(held: _Held, orientation: Numbers | None) -> Numbers:
    held.quaternion = (orientation and unit(orientation)) or held.quaternion
    return held.quaternion


def _course(
    held: _Held,
    along: Numbers,
    weight: float,
    residual: float,
    variance: float,
    squared_speed: float,
    speed_variance: float,
) -> Numbers:
    """`along`, if the speed is more than noise.

    The covariance overstates the noise of a sensor that is better than configured. That shows as
    measurements that lie well within it, so it is scaled down to them.
    """
    if weight and held.is_new:
        held.count += 1
        held.residual += max(_FOLLOW, 1 / held.count) * (residual - held.residual)
    scale = held.residual / variance if held.count > 3 and held.residual < variance else 1.0
    if squared_speed > _SIGNIFICANT * scale * speed_variance and squared_speed > _MIN_SPEED**2:
        held.quaternion = along
    return held.quaternion


def _motion(mean: Any, variances: Any, measured: Any, order: int) -> tuple[Any, ...]:
    """`_course`'s arguments but the weight. Of numbers, or of arrays in place of each number."""
    position, velocity = mean[::order], mean[1::order]
    residual = sum((x - y) ** 2 for x, y in zip(position, measured, strict=False))
    variance, speed_variance = sum(variances[::order]), sum(variances[1::order]) / len(position)
    return _along(*velocity), residual, variance, sum(v * v for v in velocity), speed_variance


def _along(x: Any, y: Any, z: Any = 0.0) -> Sequence[Any]:
    """Yaw, then pitch, and no roll: the body's x axis points along the vector."""
    yaw, pitch = np.arctan2(y, x) / 2, -np.arctan2(z, (x * x + y * y) ** 0.5) / 2
    cy, sy, cp, sp = np.cos(yaw), np.sin(yaw), np.cos(pitch), np.sin(pitch)
    return -sy * sp + 0.0, cy * sp + 0.0, sy * cp, cy * cp
