"""rclpy's context, executor and names, with errors that a user can read."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rfls_ros.errors import InputError


@contextmanager
def ros_session(arguments: Sequence[str] = ()) -> Iterator[None]:
    """rclpy without its signal handlers, which would shut it down before a last publish."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = re.sub(r", at \S+:\d+", "", str(error))
        raise InputError(f"ROS could not start: {reason}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def fastest_executor() -> Any:
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:  # Humble, and early Jazzy
        return SingleThreadedExecutor()
    return EventsExecutor()


def linger() -> None:
    """Give a middleware time to deliver, if its `wait_for_all_acked` returns without waiting."""
    if "zenoh" in rclpy.get_rmw_implementation_identifier():
        time.sleep(1.0)


def resolved_topic(node: Node, role: str, topic: str) -> str:
    """The topic's full name, after remapping."""
    try:
        return str(node.resolve_topic_name(topic))
    except (RuntimeError, ValueError):
        raise InputError(f"{role} is {topic!r}, which is not a valid ROS topic name") from None
