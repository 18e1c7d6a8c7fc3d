"""`~/view`: the tracks among their measurements, drawn to be legible at any place and scale.

No message can move RViz's camera. So the layout ties it to a frame, and we move that.
"""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings import cdr
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.outputs import encoding
from rfls_ros.ros.node.outputs.encoding import Shape
from rfls_ros.ros.node.outputs.shapes import ARROW, BOX, ELLIPSE, LABEL, Trail, shapes_of
from rfls_ros.tracking.kernel.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.outputs.outlet import Outlet

# The camera of config/tracker.rviz is so many metres from its frame, in this direction.
_DISTANCE, _BACK = 10.0, np.array([0, -math.cos(1.2), math.sin(1.2)])
_RADII = 1 / math.sin(math.pi / 8)  # the distance at which a ball fills RViz's 45° of view
_ROOM, _EMPTY = 1.25, 2.5  # a new view's radius over the tracks', and when it is too wide
_LEAST, _MOST = 0.02, 20e3  # metres of radius: RViz draws from 1 cm to 100 km
_SCANS = 10  # whose clutter is shown
_NAMES = {ELLIPSE: "uncertainty", ARROW: "velocity", LABEL: "labels", BOX: "boxes"}
_WHITE, _GREY, _DARK = (1, 1, 1, 1), (0.85, 0.85, 0.85, 0.5), (0.3, 0.3, 0.3, 1)
_RED, _OCHRE = (1, 0.1, 0.1, 1), (0.75, 0.65, 0.1, 1)
_Colour = Sequence[float]


class View:
    """Its namespaces are kinds of marker, so they do not pile up as targets come and go."""

    def __init__(self, node: Node, outlet: Outlet) -> None:
        self._outlet, self._name = outlet, f"{node.get_fully_qualified_name()[1:]}/view"
        self._markers = node.create_publisher(MarkerArray, "~/view", 1)
        self._camera = None
        with suppress(InputError):
            qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._camera = node.create_publisher(message_class("TFMessage"), "~/view_frame", qos)
        self.clear()

    def clear(self) -> None:
        self._last: list[Trail] = []
        self._clutter: deque[Floats] = deque(maxlen=_SCANS)
        self._centre, self._radius = np.zeros(3), 0.0

    def publish(self, frame: str, trails: list[Trail], ended: list[Trail]) -> None:
        """When no target is left, the last ones stay."""
        self._last = trails or ended or self._last
        is_wanted = self._markers.get_subscription_count()
        self._outlet.on_clutter = self._clutter.append if is_wanted else None
        if not is_wanted:
            return
        shapes = [Shape(action=Marker.DELETEALL)]
        if self._last:
            stamp = max(trail.newest.stamp for trail in self._last)
            drawn = self._draw(self._last, frame if trails else f"{frame} (ended)")
            shapes += [self._shrunk(s)._replace(stamp=stamp, number=n) for n, s in enumerate(drawn)]
            distance = _RADII * min(self._radius, _MOST) - _DISTANCE
            pose = cdr.doubles([*self._centre + distance * _BACK, 0, 0, 0, 1])
            if self._camera:
                self._camera.publish(cdr.transforms([(stamp, frame, self._name, pose)]))
        self._markers.publish(encoding.markers(frame, shapes))

    def _draw(self, trails: Sequence[Trail], caption: str) -> list[Shape]:
        lines = [np.frombuffer(trail.points()).reshape(-1, 3) for trail in trails]
        self._fit(trails, points := np.vstack(lines))
        centre, unit, shapes = self._centre, self._radius / 100, []

        def draw(name: str, kind: int, places: Floats, size: float, colour: _Colour) -> None:
            """From the centre, since RViz rounds the points to single precision."""
            if len(places) > (kind == Marker.LINE_STRIP):
                shape = Shape(0, name, 0, kind, 0, centre.tolist(), [size * unit] * 3, colour)
                shapes.append(shape._replace(points=cdr.doubles(places - centre)))

        cell = 10.0 ** math.floor(math.log10(self._radius / 1.5))
        draw("grid", Marker.LINE_LIST, self._grid(cell, points[:, 2].min() - 2 * unit), 0.3, _DARK)
        for trail, line in zip(trails, lines, strict=True):
            draw("trails", Marker.LINE_STRIP, line, 1, (*trail.colour, 1))
            draw("targets", Marker.SPHERE_LIST, line[-1:], 4, (*trail.colour, 1))
        measured = np.array([(*at, weight) for trail in trails for at, weight in trail.measured])
        places, is_outlier = measured[:, :3], measured[:, 3] < OUTLIER_WEIGHT
        for name, dots, size, colour in [
            ("measurements", places[~is_outlier], 0.75, _GREY),
            ("outliers", places[is_outlier], 2, _RED),
            ("clutter", np.vstack([places[:0], *self._clutter]), 1.5, _OCHRE),
        ]:
            dots[:, len(trails[0].newest.position) :] = 0  # a plane track is at z = 0
            draw(name, Marker.POINTS, dots[np.isfinite(dots).all(axis=1)], size, colour)
        has_long_labels = any(len(t.newest.label + t.newest.key) > 4 for t in trails)
        for shape in shapes_of(trails, "", (4.5 if has_long_labels else 7) * unit):
            if shape.number == ARROW:
                shape = shape._replace(scale=(0.6 * unit, 2.5 * unit, 0), colour=_WHITE)
            if shape.number == LABEL:  # up the screen, clear of the target
                shape = shape._replace(
                    position=np.add(shape.position, (0, 4 * unit, 0)).tolist(), colour=_WHITE
                )
            if shape.number in _NAMES:
                shapes.append(shape._replace(namespace=_NAMES[shape.number]))
        text = Shape(0, "grid", 0, Marker.TEXT_VIEW_FACING, scale=(0, 0, 4 * unit), colour=_WHITE)
        corner = (centre + unit * np.array([-75, 110, 0])).tolist()
        return [*shapes, text._replace(position=corner, label=f"{caption}\ngrid:{cell:g}m")]

    def _fit(self, trails: Sequence[Trail], points: Floats) -> None:
        """Move only once the tracks leave the view, or have shrunk in it."""
        states = [trail.newest for trail in trails]
        sizes = [np.nanmax([4 * abs(s.covariance[0, 0]) ** 0.5, *(s.size or ())]) for s in states]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius, reach = (
            max(np.linalg.norm(points - point, axis=1).max(), np.median(sizes), _LEAST)
            for point in (centre, self._centre)
        )
        if reach > 0.95 * self._radius or _EMPTY * radius < self._radius:
            self._centre, self._radius = centre, _ROOM * float(radius)

    def _grid(self, cell: float, height: float) -> Floats:
        steps = cell * np.arange(-(count := math.ceil(2 * self._radius / cell)), count + 1)
        x, y = cell * np.round(self._centre[:2] / cell)
        ends = [(step, end) for step in steps for end in steps[[0, -1]]]
        return np.array([(x + a, y + b, height) for a, b in ends + [e[::-1] for e in ends]])

    def _shrunk(self, shape: Shape) -> Shape:
        """A scene that is too large for RViz is drawn to scale."""
        if (factor := _MOST / self._radius) >= 1:
            return shape
        return shape._replace(
            position=(self._centre + factor * (shape.position - self._centre)).tolist(),
            scale=[factor * side for side in shape.scale],
            points=cdr.doubles(factor * np.frombuffer(shape.points)),
        )
