"""Publishing a recording without losing any of it."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile, ReliabilityPolicy

from rfls_ros.errors import InputError
from rfls_ros.ros.messages import MAX_HEADER_STAMP, fill_measurement, message_class
from rfls_ros.ros.runtime import resolved_topic
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.zero_stamps import ZeroStamps
from rfls_ros.tracking.measurements import Batch, Measurement

_MAX_STAMP_PAUSE = 2.0  # seconds; where stamps set the pace, one of them may be wild
_PATIENCE = 30.0  # seconds for a subscriber to take what was sent


class Player:
    """Publishes sensor i on `topics[i]`, at `rate` times the recorded pace."""

    def __init__(
        self, node: Node, topics: Sequence[str], types: Sequence[str], rate: float
    ) -> None:
        self._node, self._rate = node, rate
        qos = QoSProfile(history=HistoryPolicy.KEEP_ALL, reliability=ReliabilityPolicy.RELIABLE)
        # A type without a header could not carry its bag time.
        kinds = [message_class("PointStamped" if t in ("Point", "Pose") else t) for t in types]
        self._publishers: list[Any] = []
        for kind, topic in zip(kinds, topics, strict=True):
            resolved_topic(node, "the topic", topic)
            self._publishers.append(node.create_publisher(kind, topic, qos))
        self._messages = [kind() for kind in kinds]
        self._clock: int | None = None
        self._due = 0.0
        self.topics: list[str] = [publisher.topic_name for publisher in self._publishers]
        self.sent = self.skipped = 0

    def wait_for_subscribers(self, subscriber: str | None, say: Callable[[str], None]) -> None:
        """Wait on each topic for the node of this full name, or else for any."""
        for publisher in self._publishers:
            began, said = time.monotonic(), False
            while not self._is_heard(publisher, subscriber):
                if not said and time.monotonic() > began + 2:
                    say(f"waiting for {subscriber or 'a subscriber'} on {publisher.topic_name}")
                    said = True
                time.sleep(0.02)
        time.sleep(0.3)  # the subscriber learns of the match a little later than we do

    def play(self, batches: Iterable[Batch], on_sent: Callable[[], object]) -> None:
        for measurement in self._stamped(batches):
            if not -MAX_HEADER_STAMP <= measurement.stamp < MAX_HEADER_STAMP:
                self.skipped += 1
                continue
            self._keep_pace(measurement.stamp, measurement.received)
            message = self._messages[measurement.sensor]
            fill_measurement(message, measurement)
            try:
                self._publishers[measurement.sensor].publish(message)
            except RuntimeError:  # the history is full of messages that nobody has yet taken
                self.wait_until_delivered()
                self._publishers[measurement.sensor].publish(message)
            self.sent += 1
            on_sent()

    def _stamped(self, batches: Iterable[Batch]) -> Iterator[Measurement]:
        """A zero stamp becomes the bag time, as offline; the node would take the playback's."""
        zero_stamps = ZeroStamps(Counters(warnings.warn))
        for batch in batches:
            self.skipped += batch.unreadable
            for measurement in batch:
                yield from zero_stamps.push(measurement)
        yield from zero_stamps.drain()

    def wait_until_delivered(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        for publisher in self._publishers:
            while not publisher.wait_for_all_acked(Duration(seconds=0.1)):
                if time.monotonic() > deadline:
                    raise InputError(f"a subscriber on {publisher.topic_name} has stopped reading")

    def _is_heard(self, publisher: Any, subscriber: str | None) -> bool:
        matched = publisher.get_subscription_count()
        if subscriber is None:
            return bool(matched)
        infos = self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        names = [f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in infos]
        return bool(matched) and subscriber in names

    def _keep_pace(self, stamp: int, received: int | None) -> None:
        clock = stamp if received is None else received
        if self._clock is None:
            self._due = time.monotonic()
        else:
            pause = max(clock - self._clock, 0) / 1e9
            self._due += (min(pause, _MAX_STAMP_PAUSE) if received is None else pause) / self._rate
        self._clock = clock
        if (wait := self._due - time.monotonic()) > 0:
            time.sleep(wait)
