"""One sensor's subscription, which follows its publishers' type and reliability."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile, ReliabilityPolicy

from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.messages import POSITION_TYPES, converter
from rfls_ros.ros.messages import message_class
from rfls_ros.tracking.measurements import Measurement

_SHORT_TYPES = {name: short for short, name in POSITION_TYPES.items()}
_MAX_BACKLOG = 20_000
_MAX_CANDIDATES = 8


class Input:
    def __init__(
        self,
        node: Node,
        sensor: Sensor,
        index: int,
        clock: Callable[[], int],
        deliver: Callable[[list[Measurement]], None],
    ) -> None:
        self._node, self._sensor, self._index = node, sensor, index
        self._clock, self._deliver = clock, deliver
        self._topic = node.resolve_topic_name(sensor.topic)
        self._subscription: Any = None
        self._form: tuple[str, bool] | None = None  # the type, and whether it is reliable
        self.connect()

    def connect(self) -> None:
        """Subscribe, or subscribe anew, so as to hear the publishers that there are now."""
        form = self._wanted_form()
        if form is None or form == self._form:
            return
        if self._subscription:
            self._deliver(self.backlog())
            self.close()
        kind, reliable = form
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        # Keeping all makes a burst wait its turn, where a fixed depth would lose it unnoticed.
        qos = QoSProfile(history=HistoryPolicy.KEEP_ALL, reliability=reliability)
        try:
            self._subscription = self._node.create_subscription(
                message_class(kind), self._sensor.topic, self._on_message, qos
            )
        except RuntimeError:
            # A topic has one type in a process, and the executor may still hold the subscription
            # of the old one. The next call tries again.
            return
        self._form, self._convert = form, converter(kind)
        self._node.get_logger().info(
            f"subscribed to {self._topic} ({kind}, {reliability.name.lower()})"
        )

    def backlog(self) -> list[Measurement]:
        """Take the messages that have arrived, but that the executor has not yet handed over."""
        measurements: list[Measurement] = []
        if subscription := self._subscription:
            now = self._clock()
            with subscription.handle:
                while len(measurements) < _MAX_BACKLOG and (
                    taken := subscription.handle.take_message(subscription.msg_type, False)
                ):
                    measurements.append(self._convert(taken[0], now, self._index))
        return measurements

    def close(self) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._subscription = self._form = None

    def hint(self) -> str:
        """The topic, and what to check if nothing arrives on it."""
        prefix, publishers = self._sensor.prefix, self._publishers()
        if not publishers:
            candidates = [
                topic
                for topic, types in self._node.get_topic_names_and_types()
                if set(types) & set(_SHORT_TYPES)
                and f"/{self._node.get_name()}/" not in topic  # no tracker's own output
                and self._node.count_publishers(topic)
            ]
            listed = ", ".join(sorted(candidates)[:_MAX_CANDIDATES])
            advice = f"set {prefix}.topic to one of {listed}" if listed else "start the sensor"
            return f"{self._topic}, which has no publisher: {advice}"
        types = sorted({kind for kind, _ in publishers})
        if self._form is None and self._wanted_form():
            return f"{self._topic}, to which ROS refuses a subscription: check {prefix}.topic"
        if self._form is None:
            return f"{self._topic}, whose type {types[0]} holds no position: set {prefix}.topic"
        if POSITION_TYPES[self._form[0]] not in types:
            return f"{self._topic}, whose type is {types[0]}: set {prefix}.type to auto"
        if self._form[1] and not any(reliable for _, reliable in publishers):
            return f"{self._topic}, which is best effort: set {prefix}.reliability to auto"
        return f"{self._topic}, whose publisher is silent: check the sensor"

    def _on_message(self, message: Any) -> None:
        self._deliver([self._convert(message, self._clock(), self._index)])

    def _publishers(self) -> list[tuple[str, bool]]:
        return [
            (info.topic_type, info.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT)
            for info in self._node.get_publishers_info_by_topic(self._sensor.topic)
        ]

    def _wanted_form(self) -> tuple[str, bool] | None:
        publishers = [(_SHORT_TYPES.get(kind), reliable) for kind, reliable in self._publishers()]
        kind, reliable = self._form or (self._sensor.type, True)
        offered = sorted({short for short, _ in publishers if short})
        if self._sensor.type == "auto" and offered and kind not in offered:
            kind = offered[0]
        if self._sensor.reliability != "auto":
            reliable = self._sensor.reliability == "reliable"
        elif kind in offered:  # a best-effort subscription hears both kinds of publisher
            reliable = all(is_reliable for short, is_reliable in publishers if short == kind)
        return None if kind == "auto" else (kind, reliable)
