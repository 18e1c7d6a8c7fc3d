"""Receive time: the simulation's while it has a clock, else the system's."""

import time
from math import inf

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
        self._advance, self._arrivals = 0, (0, 0)  # of the last two readings of /clock
        self._seen: int | None = None  # by `halt`

    def now(self) -> int:
        for arrival, message in self._inbox.take() if self._inbox else ():
            before, after = self._simulated, stamp_of(message.clock)
            if before is None and not after:  # ROS takes zero for no clock yet
                continue
            if before is None or after < before:
                self._pipeline.shift_clock(after - (time.time_ns() if before is None else before))
                before = after
            self._simulated, self._advance = after, after - before
            self._arrivals = self._arrivals[1], arrival
        return time.time_ns() if self._simulated is None else self._simulated

    def at(self, arrival: float, now: int) -> int:
        """The receive time of a message that has waited since this system time; 0 is unknown."""
        if self._simulated is None:
            return int(arrival) if 0 < arrival < inf else now
        earlier, later = self._arrivals
        if not 0 < arrival < later:
            return now
        return now - round(
            self._advance * (later - max(arrival, earlier)) / max(later - earlier, 1)
        )

    def follow_parameter(self) -> None:
        wanted = self._node.get_parameter("use_sim_time").value
        if wanted and not self._inbox:
            self._inbox = Inbox(self._node, Clock, "/clock", _QOS)
        elif not wanted:
            self.close()

    def close(self) -> None:
        if self._inbox:
            self._inbox.close()
            self._inbox = None
            self.fall_back()

    def has_ended(self) -> bool:
        """Whether the clock's publisher has gone. That of a paused bag or simulation stays."""
        if self._inbox is None or self._simulated is None:
            return False
        return not self._node.count_publishers(self._inbox.topic)

    def halt(self) -> str:
        """Why simulated time has not passed since the last call; empty if it has, or is unused."""
        if self._simulated is None:
            return "/clock has ended" if self._inbox and self._seen else ""
        before, self._seen = self._seen, self._simulated
        return "/clock is paused" if before == self._seen else ""

    def fall_back(self) -> None:
        """Go by the system's time until the next clock comes."""
        if self._simulated is not None:
            self._pipeline.shift_clock(time.time_ns() - self._simulated)
        self._simulated = None
