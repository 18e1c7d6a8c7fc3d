"""Subscriptions whose messages the node can take when it wants them."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from rfls_ros.tracking.counters import Counters

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError

_MAX_BACKLOG = 20_000


def keep_all(*, reliable: bool = True, latched: bool = False) -> QoSProfile:
    """Makes a burst wait its turn, where a fixed depth would lose it unnoticed."""
    return QoSProfile(
        history=HistoryPolicy.KEEP_ALL,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def _polled(_: Any) -> None:
    """Marks a subscription that the executor must leave alone."""


class LeanNode(Node):
    """Hides the inboxes without a callback from the executor, and the middleware's events.

    The default executor goes through all that it sees for each message. With Fast DDS, watching a
    subscription's events would also wake it again and again while a message waits there.
    """

    @property
    def subscriptions(self) -> Iterator[Any]:
        return (each for each in super().subscriptions if each.callback is not _polled)

    @property
    def waitables(self) -> Iterator[Any]:
        return iter(())

    def handle_events(self) -> None:
        """Report the messages lost, and the incompatible QoS met, since the last call."""
        handlers = list(super().waitables)
        wait_set = rclpy_implementation.WaitSet(0, 0, 0, 0, 0, len(handlers), self.context.handle)
        for handler in handlers:
            handler.add_to_wait_set(wait_set)
        if handlers:
            wait_set.wait(0)
        for handler in handlers:
            if handler.is_ready(wait_set) and (event := handler.take_data()):
                handler.callback(event)
        wait_set.destroy_when_not_in_use()


class Inbox:
    """`counters` is told what the middleware reports as lost. `raw` messages are CDR bytes."""

    def __init__(
        self,
        node: LeanNode,
        kind: Any,
        topic: str,
        qos: QoSProfile,
        counters: Counters | None = None,
        *,
        callback: Callable[[Any], None] | None = None,
        raw: bool = False,
    ) -> None:
        def note_loss(event: Any) -> None:
            if counters:
                counters.report("lost", f"on {self.topic}", event.total_count_change)

        self._node, self._kind, self._raw = node, kind, raw
        self.topic = str(node.resolve_topic_name(topic))
        arguments = kind, topic, callback or _polled, qos
        events = SubscriptionEventCallbacks(message_lost=note_loss if counters else None)
        try:
            subscription = node.create_subscription(*arguments, raw=raw, event_callbacks=events)
        except UnsupportedEventTypeError:
            subscription = node.create_subscription(*arguments, raw=raw)
        self._subscription = subscription

    def take(self) -> list[tuple[int, Any]]:
        """The waiting messages, each after the system time of its arrival (0 if not known)."""
        messages: list[tuple[int, Any]] = []
        with (handle := self._subscription.handle):
            while len(messages) < _MAX_BACKLOG and (
                taken := handle.take_message(self._kind, self._raw)
            ):
                messages.append((taken[1]["received_timestamp"], taken[0]))
        return messages

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)
