"""What is kept of each target for RViz, and the markers that show it."""

import colorsys
import math
import zlib
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
from visualization_msgs.msg import Marker

from rfls_ros.recordings import cdr
from rfls_ros.ros.node.outputs.encoding import Shape, path_pose
from rfls_ros.tracking.track import CHI_SQUARED_95, State

ELLIPSE, ARROW, LABEL, LINE, BOX = range(1, 6)  # the markers' ids
_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_FLAT = 0.01  # metres, for a box's unknown side: RViz refuses a scale of 0
_BLUE, _GOLDEN = 0.574, 0.618034  # a hue, and the step that spreads any number of hues best


class Trail:
    """A target's recent estimates."""

    def __init__(self, state: State, length: int) -> None:
        self.colour = _colour_of(state.key)
        self.newest = state
        self.poses: deque[tuple[int, bytes]] = deque(maxlen=length)  # each after its stamp
        self.measured: deque[tuple[Sequence[float], float]] = deque(maxlen=length)  # and weights

    def add(self, state: State) -> None:
        self.newest = state
        self.poses.append((state.stamp, path_pose(state)))
        self.measured.append((state.measurement, state.weight))

    def resize(self, length: int) -> None:
        self.poses, self.measured = deque(self.poses, length), deque(self.measured, length)

    def points(self) -> bytes:
        return b"".join([pose[:24] for _, pose in self.poses])


def shapes_of(trails: Sequence[Trail], name: str, text_height: float) -> list[Shape]:
    """For each target its ellipse, velocity and any box; among several, its name and trail."""
    shapes = []
    for trail, (size, turn) in zip(trails, _ellipses([t.newest for t in trails]), strict=True):
        state, colour = trail.newest, trail.colour
        position, velocity = ([*v.tolist(), 0.0][:3] for v in (state.position, state.velocity))
        width = max(0.04 * math.hypot(*velocity), 1e-3)
        shape = partial(Shape, state.stamp, state.key or name, position=position)
        solid, clear = partial(shape, colour=(*colour, 1.0)), partial(shape, colour=(*colour, 0.35))
        arrow = cdr.doubles([0, 0, 0, *velocity])  # one second of travel
        shapes += [
            clear(ELLIPSE, Marker.SPHERE, scale=size, orientation=turn),
            solid(ARROW, Marker.ARROW, scale=(width, 2 * width, 3 * width), points=arrow),
        ]
        box = [side if side > 0 else _FLAT for side in state.size or (0, 0, 0)]
        if state.size:
            cube = clear(BOX, Marker.CUBE, scale=box)
            shapes.append(cube._replace(orientation=state.orientation or cube.orientation))
        if label := f"{state.label} {state.key}" if state.label else state.key:
            above = *position[:2], position[2] + text_height + box[2] / 2 * bool(state.size)
            text = solid(LABEL, Marker.TEXT_VIEW_FACING, scale=(0, 0, text_height), label=label)
            shapes.append(text._replace(position=above))
        if state.key and len(trail.poses) > 1:  # RViz refuses a line of one point
            line = solid(LINE, Marker.LINE_STRIP, scale=(text_height / 10, 0, 0))
            shapes.append(line._replace(position=(0, 0, 0), points=trail.points()))
    return shapes


def _colour_of(key: str) -> tuple[float, float, float]:
    """Consecutive numbers get hues far apart. The ninth comes near the first, so it is paler."""
    stem = key.rstrip("0123456789")
    number = zlib.crc32(stem.encode(errors="replace")) + int(key[len(stem) :][-9:] or 0)
    return colorsys.hsv_to_rgb((_BLUE + number * _GOLDEN) % 1, (0.8, 0.45)[number // 9 % 2], 1.0)


def _ellipses(states: list[State]) -> list[tuple[list[float], list[float]]]:
    """The diameters and the orientation of each position's 95% region; flat in 2D."""
    if not states:
        return []
    order = states[0].order
    variances, axes = np.linalg.eigh([state.covariance[::order, ::order] for state in states])
    d = variances.shape[1]
    diameters = 2 * np.sqrt(CHI_SQUARED_95[d] * np.abs(variances))
    diameters = np.column_stack([diameters, 0.01 * diameters[:, 0]])[:, :3]
    R = np.tile(np.eye(3), (len(states), 1, 1))
    R[:, :d, :d] = axes
    R[:, :, 0] *= np.sign(np.linalg.det(R))[:, None]
    # Half a turn about an axis leaves the shape as it is. The least turn has w ≥ 1/2.
    R *= _HALF_TURNS[(R.diagonal(axis1=1, axis2=2) @ _HALF_TURNS.T).argmax(axis=1), None]
    skew = (R - R.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]]
    turns = np.column_stack([skew, 1 + R.trace(axis1=1, axis2=2)])
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return list(zip(diameters.tolist(), turns.tolist(), strict=True))
