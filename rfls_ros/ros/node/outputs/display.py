"""The path and the markers, for RViz."""

import colorsys
import math
import zlib
from collections import deque
from functools import partial

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.recordings import cdr
from rfls_ros.ros.node.outputs import encoding
from rfls_ros.ros.node.outputs.encoding import Shape
from rfls_ros.tracking.measurements import DEFAULT_FRAME
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import CHI_SQUARED_95, State

_BLUE = (0.1, 0.6, 1.0)
_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_TRAIL = 50  # estimates
_TEXT_HEIGHT, _LINE_WIDTH = 0.4, 0.04  # metres
_FLAT = 0.01  # metres, for a box's unknown side: RViz refuses a scale of 0


class Display:
    """Keeps recent states; messages are built from them only while there is a subscriber."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._path = node.create_publisher(Path, "~/path", 1)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._listeners = (0, 0)
        self.clear()

    def clear(self) -> None:
        self._newest: dict[str, State] = {}
        self._trails: dict[str, deque[tuple[int, bytes]]] = {}  # stamps and poses
        self._frame, self._changed = "", True
        self.resize()

    def resize(self) -> None:
        length = self._pipeline.parameters["outputs.path_length"]
        self._length = min(length, _TRAIL) if self._pipeline.keyed else length
        self._trails = {key: deque(trail, self._length) for key, trail in self._trails.items()}

    def add(self, states: list[State]) -> None:
        if (frame := self._pipeline.frames.track or DEFAULT_FRAME) != self._frame:
            self.clear()
        self._frame, self._changed = frame, True
        for state in states:
            before = self._newest.get(state.key)
            if before is None or state.stamp < before.stamp:
                self._trails[state.key] = deque(maxlen=self._length)
            self._newest[state.key] = state
            self._trails[state.key].append((state.stamp, encoding.path_pose(state)))

    def publish(self) -> None:
        """Send what has changed, or has a new subscriber."""
        if self._pipeline.keyed:
            for key in self._newest.keys() - self._pipeline.targets.keys():
                del self._newest[key], self._trails[key]
                self._changed = True
        listeners = self._path.get_subscription_count(), self._markers.get_subscription_count()
        if self._changed or listeners != self._listeners:
            if listeners[0] and self._trails and not self._pipeline.keyed:
                self._path.publish(encoding.path(self._frame, self._trails[""]))
            if listeners[1]:
                shapes = [Shape(action=Marker.DELETEALL), *self._shapes()]
                self._markers.publish(encoding.markers(self._frame, shapes))
        self._changed, self._listeners = False, listeners

    def _shapes(self) -> list[Shape]:
        """For each target its ellipse, velocity and any box; among several, its name and trail."""
        states, shapes = list(self._newest.values()), []
        for state, (size, turn) in zip(states, _ellipses(states), strict=True):
            name = state.key or self._pipeline.parameters["outputs.child_frame"]
            colour = _colour_of(state.key) if state.key else _BLUE
            position, velocity = ([*v.tolist(), 0.0][:3] for v in (state.position, state.velocity))
            width = max(0.04 * math.hypot(*velocity), 1e-3)
            shape = partial(Shape, state.stamp, name, position=position, colour=(*colour, 1.0))
            arrow = cdr.doubles([0, 0, 0, *velocity])  # one second of travel
            shapes += [
                shape(1, Marker.SPHERE, scale=size, colour=(*colour, 0.35), orientation=turn),
                shape(2, Marker.ARROW, scale=(width, 2 * width, 3 * width), points=arrow),
            ]
            box = [side if side > 0 else _FLAT for side in state.size or (0, 0, 0)]
            if state.size:
                cube = shape(5, Marker.CUBE, scale=box, colour=(*colour, 0.35))
                shapes.append(cube._replace(orientation=state.orientation or cube.orientation))
            if label := f"{state.label} {state.key}" if state.label else state.key:
                above = *position[:2], position[2] + _TEXT_HEIGHT + box[2] / 2 * bool(state.size)
                height = 0, 0, _TEXT_HEIGHT
                shapes.append(
                    shape(3, Marker.TEXT_VIEW_FACING, position=above, scale=height, label=label)
                )
            # RViz refuses a line of one point.
            if state.key and len(trail := self._trails[state.key]) > 1:
                points, line = b"".join([pose[:24] for _, pose in trail]), (_LINE_WIDTH, 0, 0)
                shapes.append(
                    shape(4, Marker.LINE_STRIP, position=(0, 0, 0), scale=line, points=points)
                )
        return shapes


def _colour_of(key: str) -> tuple[float, float, float]:
    return colorsys.hsv_to_rgb(zlib.crc32(key.encode(errors="replace")) / 2**32, 0.8, 1.0)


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
