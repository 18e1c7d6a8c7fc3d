"""Receive time: the simulation's while it has a clock, else the system's."""

import time

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from rfls_ros.recordings.messages.stamps import stamp_of
from rfls_ros.ros.node.inputs.inbox import Inbox, LeanNode
from rfls_ros.tracking.pipeline import Pipeline

_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class ReceiveClock:
    """Tells the pipeline of each jump in which no time passes.

    It reads /clock itself, since the node's own clock is stale while the executor is busy.
    """

    def __init__(self, node: LeanNode, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._inbox: Inbox | None = None
        self._simulated: int | None = None
        self.follow_parameter()

    def now(self) -> int:
        for _, message in self._inbox.take() if self._inbox else ():
            before, after = self._simulated, stamp_of(message.clock)
            if before is not None:
                self._simulated = after
                if after < before:
                    self._pipeline.shift_clock(after - before)
            elif after:  # ROS takes zero for no clock yet
                self._simulated = after
                self._pipeline.shift_clock(after - time.time_ns())
        return time.time_ns() if self._simulated is None else self._simulated

    def follow_parameter(self) -> None:
        wanted = self._node.get_parameter("use_sim_time").value
        if wanted and not self._inbox:
            self._inbox = Inbox(self._node, Clock, "/clock", _QOS)
        elif self._inbox and not wanted:
            self._inbox.close()
            self._inbox = None
            self.fall_back()

    def has_ended(self) -> bool:
        """Whether the clock's publisher has gone. That of a paused bag or simulation stays."""
        if self._inbox is None or self._simulated is None:
            return False
        return not self._node.count_publishers(self._inbox.topic)

    def fall_back(self) -> None:
        """Go by the system's time until the next clock comes."""
        if self._simulated is not None:
            self._pipeline.shift_clock(time.time_ns() - self._simulated)
        self._simulated = None
