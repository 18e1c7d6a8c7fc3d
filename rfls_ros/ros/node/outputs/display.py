"""The path, the markers and the view, for RViz."""

import time

from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from rfls_ros.ros.node.outputs import encoding
from rfls_ros.ros.node.outputs.shapes import Trail, shapes_of
from rfls_ros.ros.node.outputs.view import View
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State

_TRAIL = 50  # estimates
_TEXT_HEIGHT = 0.4  # metres
_REPEAT = 0.9  # seconds: RViz forgets the picture at a reset or a change of frame


class Display:
    """Keeps recent states; messages are built from them only while there is a subscriber."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline, self._log = pipeline, node.get_logger()
        self._path = node.create_publisher(Path, "~/path", 1)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        self._view, self._frame = View(node, pipeline.outlet), ""
        self.clear()

    def clear(self) -> None:
        self._trails: dict[str, Trail] = {}
        self._due = 0.0
        self._view.clear()
        self.resize()

    def resize(self) -> None:
        length = self._pipeline.parameters["outputs.path_length"]
        self._length = min(length, _TRAIL) if self._pipeline.keyed else length
        for trail in self._trails.values():
            trail.resize(self._length)

    def add(self, states: list[State]) -> None:
        if (frame := self._pipeline.frames.published) != self._frame:
            self._log.info(f"the track is in the frame {frame!r:.80}")
            self.clear()
        self._frame, self._due, trails = frame, 0.0, self._trails
        for state in states:
            key = state.key
            if key not in trails or state.stamp < trails[key].newest.stamp:
                trails[key] = Trail(state, self._length)
            trails[key].add(state)

    def publish(self) -> None:
        """Send what has changed, or has not been sent for a while."""
        pipeline, trails = self._pipeline, self._trails
        gone = trails.keys() - pipeline.targets.keys() if pipeline.keyed else ()
        ended = [trails.pop(key) for key in gone]
        if not ended and time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REPEAT
        if trails and not pipeline.keyed and self._path.get_subscription_count():
            self._path.publish(encoding.path(self._frame, trails[""].poses))
        if self._markers.get_subscription_count():
            name = pipeline.parameters["outputs.child_frame"]
            shapes = shapes_of(list(trails.values()), name, _TEXT_HEIGHT)
            erase = encoding.Shape(action=Marker.DELETEALL)
            self._markers.publish(encoding.markers(self._frame, [erase, *shapes]))
        self._view.publish(self._frame, list(trails.values()), ended)
