"""The path and the markers, for RViz."""

import math
from collections import deque

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.ros.messages import set_header, set_vector
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State

_CHI_SQUARED_95 = {2: 5.991, 3: 7.815}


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
        self._states: deque[State] = deque()  # not yet among the poses
        self._poses: deque[PoseStamped] = deque()
        self._frame, self._changed = "", True
        self.resize()

    def resize(self) -> None:
        length = self._pipeline.parameters["outputs.path_length"]
        self._states, self._poses = deque(self._states, length), deque(self._poses, length)

    def add(self, states: list[State]) -> None:
        keyed, frame = self._pipeline.keyed, self._pipeline.frame
        for state in states:
            before = None if keyed else self._newest.get("")
            if frame != self._frame or (before and state.stamp < before.stamp):
                self.clear()
            self._newest[state.key], self._frame, self._changed = state, frame, True
            if not keyed:
                self._states.append(state)

    def publish(self) -> None:
        """Send what has changed, or has a new subscriber."""
        if self._pipeline.keyed:
            for key in self._newest.keys() - self._pipeline.targets.keys():
                del self._newest[key]
                self._changed = True
        listeners = self._path.get_subscription_count(), self._markers.get_subscription_count()
        if self._changed or listeners != self._listeners:
            if listeners[0] and (self._states or self._poses):
                self._path.publish(self._path_message())
            if listeners[1]:
                markers = [Marker(action=Marker.DELETEALL)]
                for state in self._newest.values():
                    markers += [self._ellipse(state), self._arrow(state)]
                self._markers.publish(MarkerArray(markers=markers))
        self._changed, self._listeners = False, listeners

    def _path_message(self) -> Path:
        while self._states:
            state, pose = self._states.popleft(), PoseStamped()
            set_header(pose.header, state.stamp, self._frame)
            set_vector(pose.pose.position, state.position.tolist())
            self._poses.append(pose)
        return Path(header=self._poses[-1].header, poses=list(self._poses))

    def _marker(self, state: State, number: int, kind: int, alpha: float) -> Marker:
        name = state.key or self._pipeline.parameters["outputs.child_frame"]
        marker = Marker(ns=name, id=number + 1, type=kind, action=Marker.ADD)
        set_header(marker.header, state.stamp, self._frame)
        set_vector(marker.pose.position, state.position.tolist())
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.1, 0.6, 1.0, alpha
        return marker

    def _ellipse(self, state: State) -> Marker:
        """The 95% region of the position; flat in 2D."""
        marker = self._marker(state, 0, Marker.SPHERE, 0.35)
        variances, axes = np.linalg.eigh(state.covariance[:: state.order, :: state.order])
        diameters = 2 * np.sqrt(_CHI_SQUARED_95[len(axes)] * np.abs(variances))
        set_vector(marker.scale, [*diameters.tolist(), 0.01 * float(diameters[0])][:3])
        rotation = np.eye(3)
        rotation[: len(axes), : len(axes)] = axes
        rotation[:, 0] *= np.sign(np.linalg.det(rotation))
        turn = marker.pose.orientation
        turn.x, turn.y, turn.z, turn.w = _quaternion(rotation)
        return marker

    def _arrow(self, state: State) -> Marker:
        """One second of travel."""
        marker = self._marker(state, 1, Marker.ARROW, 1.0)
        marker.points = [Point(), tip := Point()]
        set_vector(tip, state.velocity.tolist())
        width = max(0.04 * math.hypot(*state.velocity), 1e-3)
        set_vector(marker.scale, [width, 2 * width, 3 * width])
        return marker


def _quaternion(rotation: np.ndarray) -> list[float]:
    from scipy.spatial.transform import Rotation  # slow to import, and needed only here

    return [float(part) for part in Rotation.from_matrix(rotation).as_quat()]
