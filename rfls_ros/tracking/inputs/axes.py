"""From a source's axes to ours."""

from dataclasses import replace
from math import prod, sqrt
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.inputs.transforms.rotations import multiply
from rfls_ros.tracking.measurements import CARTESIAN, Batch, Measurement
from rfls_ros.tracking.stage import Filter

Axes = tuple[tuple[int, int], ...]  # for our x, y and z: the source's axis, and its sign

OUR_AXES: Axes = ((0, 1), (1, 1), (2, 1))

_FIELDS = "position", "orientation", "covariance", "orientation_covariance"  # that have axes
_HALF = sqrt(0.5)
# By where the source's x goes: the yaw that keeps a body's x axis its forward one.
_YAWS = {(1, 1): (0, 0, _HALF, _HALF), (1, -1): (0, 0, -_HALF, _HALF), (0, -1): (0, 0, 1, 0)}


class OurAxes(Filter):
    def __init__(self, parameters: Parameters) -> None:
        sensors = enumerate(sensors_of(parameters))
        self.axes = {index: sensor.axes for index, sensor in sensors if sensor.axes != OUR_AXES}

    def take(self, row: Measurement) -> list[Measurement]:
        if row.kind != CARTESIAN or not (axes := self.axes.get(row.sensor)):
            return [row]
        turned = _on_axes(axes, *(getattr(row, name) for name in _FIELDS))
        return [row._replace(**dict(zip(_FIELDS, turned, strict=True)))]

    def screen(self, batch: Batch) -> tuple[Batch, Flags]:
        for sensor, axes in self.axes.items():
            own = (batch.filled("kinds") == CARTESIAN) & (batch.filled("sensors") == sensor)
            batch = from_axes(batch, axes, own)
        return batch, np.zeros(len(batch), bool)


def from_axes(batch: Batch, axes: Axes, rows: Flags | slice = slice(None)) -> Batch:
    """With these rows on our axes."""
    names = [f"{name}s" for name in _FIELDS]
    columns = {name: c.astype(float) for name in names if (c := getattr(batch, name)) is not None}
    flat = {name: c.reshape(-1, prod(c.shape[1:])) for name, c in columns.items()}
    turned = _on_axes(axes, *(flat[name][rows].T if name in flat else None for name in names))
    for name, numbers in zip(names, turned, strict=True):
        if name in flat:
            flat[name][rows] = np.column_stack(numbers)
    return replace(batch, **{name: c.reshape(columns[name].shape) for name, c in flat.items()})


def _on_axes(axes: Axes, position: Any, turn: Any, *covariances: Any) -> tuple[Any, ...]:
    """Of numbers, or arrays in place of each number. All but the position may be None."""
    covariances = tuple(
        None if C is None else [s * t * C[3 * i + j] for i, s in axes for j, t in axes]
        for C in covariances
    )
    if turn is not None:
        is_cyclic = (axes[1][0] - axes[0][0]) % 3 == 1
        handedness = prod(sign for _, sign in axes) * (1 if is_cyclic else -1)
        turn = (*(handedness * sign * turn[axis] for axis, sign in axes), turn[3])
        forward = next((ours, sign) for ours, (axis, sign) in enumerate(axes) if axis == 0)
        turn = multiply(turn, _YAWS[forward]) if forward in _YAWS else turn
    return [sign * position[axis] for axis, sign in axes], turn, *covariances
