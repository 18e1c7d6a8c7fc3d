"""Publishing a recording without losing any of it."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from rfls_ros.errors import InputError
from rfls_ros.ros.node.inputs.inbox import keep_all
from rfls_ros.ros.playback.script import Script
from rfls_ros.ros.runtime import linger, resolved_topic
from rfls_ros.tracking.measurements import arrival_of

_MAX_STAMP_PAUSE = 2.0  # seconds; where stamps set the pace, one of them may be wild
_PATIENCE = 30.0  # seconds for a subscriber to take what was sent


class Player:
    """Publishes sensor i on `topics[i]`, at `rate` times the recorded pace."""

    def __init__(self, node: Node, script: Script, topics: Sequence[str], rate: float) -> None:
        self._node, self._script, self._rate = node, script, rate
        self._sensors = len(topics)
        self._publishers: list[Any] = []
        for kind, topic in zip(script.classes, [*topics, "/tf", "/tf_static"], strict=False):
            resolved_topic(node, "the topic", topic)
            qos = keep_all(latched=topic == "/tf_static")
            self._publishers.append(node.create_publisher(kind, topic, qos))
        self.topics: list[str] = [publisher.topic_name for publisher in self._publishers]
        self._outlets = [[publisher] for publisher in self._publishers]
        # A tracked /tf is also the source of transforms, on whatever topic the tracker reads it.
        if (tracked := script.tracked_tf) is not None and self.topics[tracked] != self.topics[-2]:
            self._outlets[tracked].append(self._publishers[-2])
        self._clock: int | None = None
        self._due = 0.0
        self.sent = 0

    def wait_for_subscribers(self, subscriber: str | None, say: Callable[[str], None]) -> None:
        """Wait on each topic for the node of this full name, or else for any on the sensors'."""
        for publisher in self._publishers[: None if subscriber else self._sensors]:
            began, said = time.monotonic(), False
            while not self._is_heard(publisher, subscriber):
                if not said and time.monotonic() > began + 2:
                    say(f"waiting for {subscriber or 'a subscriber'} on {publisher.topic_name}")
                    said = True
                time.sleep(0.02)
        time.sleep(0.3)  # the subscriber learns of the match a little later than we do

    def play(self, on_sent: Callable[[], object]) -> None:
        for scan, message in self._script:
            self._keep_pace(arrival_of(scan), is_stamp=scan.received is None)
            for publisher in self._outlets[scan.sensor]:
                try:
                    publisher.publish(message)
                except RuntimeError:  # the history is full of messages that nobody has yet taken
                    self.wait_until_delivered()
                    publisher.publish(message)
            self.sent += 1
            on_sent()

    def wait_until_delivered(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        for publisher in self._publishers:
            while not publisher.wait_for_all_acked(Duration(seconds=0.1)):
                if time.monotonic() > deadline:
                    raise InputError(f"a subscriber on {publisher.topic_name} has stopped reading")
        linger()

    def _is_heard(self, publisher: Any, subscriber: str | None) -> bool:
        matched = publisher.get_subscription_count()
        if subscriber is None:
            return bool(matched)
        infos = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        names = [f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in infos]
        return bool(matched) and subscriber in names

    def _keep_pace(self, clock: int, *, is_stamp: bool) -> None:
        if self._clock is None:
            self._due = time.monotonic()
        else:
            pause = max(clock - self._clock, 0) / 1e9
            self._due += (min(pause, _MAX_STAMP_PAUSE) if is_stamp else pause) / self._rate
        self._clock = clock
        if (wait := self._due - time.monotonic()) > 0:
            time.sleep(wait)
