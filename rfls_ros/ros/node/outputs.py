"""The topics that carry one message for each estimate, and the TF broadcast."""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import MAX_LAG
from rfls_ros.parameters.values import Parameters
from rfls_ros.ros import messages
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State

_DEPTH = MAX_LAG  # a flush publishes a whole window at once
_TOPICS = {
    "smoothed": Odometry,
    "smoothed_pose": PoseWithCovarianceStamped,
    "smoothed_fix": NavSatFix,
    "smoothed_acceleration": AccelWithCovarianceStamped,
    "latest": Odometry,
}


class Outputs:
    """All but `~/smoothed` are built only while they have a subscriber."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._publishers = {
            name: node.create_publisher(kind, f"~/{name}", _DEPTH) for name, kind in _TOPICS.items()
        }
        self._odometry, self._pose = Odometry(), PoseWithCovarianceStamped()
        self._pose.header, self._pose.pose = self._odometry.header, self._odometry.pose
        self._broadcaster: Any = None
        self._latest: list[State] = []
        self.prepare(pipeline.parameters)
        pipeline.on_step = self._note_latest

    def prepare(self, parameters: Parameters) -> None:
        """Make what these parameters need, or refuse them."""
        if parameters["outputs.tf"] == "none" or self._broadcaster:
            return
        try:
            from tf2_ros import TransformBroadcaster
        except ImportError:
            raise InputError(
                "outputs.tf needs the tf2_ros package: install ros-$ROS_DISTRO-tf2-ros-py, "
                "or set outputs.tf to none"
            ) from None
        self._broadcaster = TransformBroadcaster(self._node)

    def publish(self, states: list[State]) -> None:
        """Publish smoothed states, then the undelayed ones that came with them."""
        for state in states:
            self._publish_odometry("smoothed", state)
            if not self._pipeline.keyed:  # these types cannot say which target they are about
                self._publish_parts(state)
        if self._latest:
            latest, self._latest = self._latest, []
            for state in latest:
                self._publish_odometry("latest", state)

    def wait_until_delivered(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0)))

    def _wanted(self, name: str) -> bool:
        return bool(self._publishers[name].get_subscription_count())

    def _note_latest(self, key: str) -> None:
        on_tf = self._pipeline.parameters["outputs.tf"] == "latest"
        if (on_tf or self._wanted("latest")) and (state := self._pipeline.latest(key)):
            self._latest.append(state)

    def _publish_odometry(self, name: str, state: State) -> None:
        parameters, frame = self._pipeline.parameters, self._pipeline.frame
        child = state.key or parameters["outputs.child_frame"]
        messages.fill_odometry(self._odometry, state, frame, child)
        self._publishers[name].publish(self._odometry)
        if parameters["outputs.tf"] == name:
            # The detector may broadcast the key's own frame, and a frame takes one broadcaster.
            child = f"{child}_{name}" if state.key else child
            self._broadcaster.sendTransform(messages.transform_of(state, frame, child))

    def _publish_parts(self, state: State) -> None:
        odometry, pipeline = self._odometry, self._pipeline
        if self._wanted("smoothed_pose"):
            self._publishers["smoothed_pose"].publish(self._pose)
        if pipeline.local_frame and self._wanted("smoothed_fix"):
            rows = state.position[None], np.array([state.measurement])
            geodetic = pipeline.local_frame.to_geodetic(*rows)[0].tolist()
            fix = messages.fix_of(odometry, geodetic, pipeline.fix_frame)
            self._publishers["smoothed_fix"].publish(fix)
        if state.order == 3 and self._wanted("smoothed_acceleration"):
            message = AccelWithCovarianceStamped(header=odometry.header)
            messages.set_vector(message.accel.accel.linear, state.mean[2::3].tolist())
            message.accel.covariance[:] = messages.acceleration_covariance(state)
            self._publishers["smoothed_acceleration"].publish(message)
