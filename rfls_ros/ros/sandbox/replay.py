"""A recording's whole way through ROS: player, DDS, a tracker process, and back."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node

from rfls_ros.errors import InputError
from rfls_ros.ros.runtime import ros_session
from rfls_ros.ros.sandbox.processes import private_network, running

_PATIENCE = 60.0  # seconds


def replay(
    recording: Path, parameter_file: Path, count: int, rate: float
) -> list[tuple[int, str, tuple[float, float]]]:
    """The stamp, the child frame, and x and y of the first `count` on `~/smoothed`."""
    namespace = f"/rfls_{os.getpid()}"
    topic, placed = f"{namespace}/rfls_tracker/smoothed", ("--ros-args", "-r", f"__ns:={namespace}")
    messages: list[Odometry] = []
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        stack.enter_context(private_network())
        stack.enter_context(ros_session())
        node = Node("listener", namespace=namespace)
        stack.callback(node.destroy_node)
        node.create_subscription(Odometry, topic, messages.append, count)
        words: tuple[object, ...] = (*placed, "--params-file", parameter_file.absolute())
        tracker = stack.enter_context(running("rfls_ros.ros.main", *words, log=log))
        _spin(node, lambda: node.count_publishers(topic) > 0, tracker.poll, log)
        words = "play", recording.absolute(), "--rate", str(rate), "--tracker", *placed
        player = stack.enter_context(running("rfls_ros.cli", *words, log=log))
        _spin(node, lambda: len(messages) >= count, lambda: tracker.poll() or player.poll(), log)
    return [_row(message) for message in messages]


def _row(message: Odometry) -> tuple[int, str, tuple[float, float]]:
    stamp, position = message.header.stamp, message.pose.pose.position
    return stamp.sec * 10**9 + stamp.nanosec, message.child_frame_id, (position.x, position.y)


def _spin(node: Node, done: Callable[[], bool], failed: Callable[[], object], log: IO[str]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not done():
        if failed() or time.monotonic() > deadline:
            log.seek(0)
            raise InputError(f"the tracker's estimates did not all arrive. Its log:\n{log.read()}")
        rclpy.spin_once(node, timeout_sec=0.05)
