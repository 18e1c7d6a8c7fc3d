"""From a source's axes to ours. Each function takes numbers, or arrays in place of each number."""

from math import prod, sqrt
from typing import Any

from rfls_ros.tracking.inputs.transforms.rotations import multiply

Axes = tuple[tuple[int, int], ...]  # for our x, y and z: the source's axis, and its sign

OUR_AXES: Axes = ((0, 1), (1, 1), (2, 1))

_HALF = sqrt(0.5)
# By where the source's x goes: the yaw that keeps a body's x axis its forward one.
_YAWS = {(1, 1): (0, 0, _HALF, _HALF), (1, -1): (0, 0, -_HALF, _HALF), (0, -1): (0, 0, 1, 0)}


def on_axes(axes: Axes, position: Any, covariance: Any, turn: Any) -> tuple[Any, Any, Any]:
    """The covariance is nine numbers or None, and the orientation a quaternion or None."""
    if covariance is not None:
        covariance = [s * t * covariance[3 * i + j] for i, s in axes for j, t in axes]
    if turn is not None:
        is_cyclic = (axes[1][0] - axes[0][0]) % 3 == 1
        handedness = prod(sign for _, sign in axes) * (1 if is_cyclic else -1)
        turn = (*(handedness * sign * turn[axis] for axis, sign in axes), turn[3])
        forward = next((ours, sign) for ours, (axis, sign) in enumerate(axes) if axis == 0)
        turn = multiply(turn, _YAWS[forward]) if forward in _YAWS else turn
    return [sign * position[axis] for axis, sign in axes], covariance, turn
