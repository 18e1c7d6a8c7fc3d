"""The benchmarks' side of a live run: a sensor and a listener, on a private loopback domain."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from rfls_ros.ros.messages import set_header, set_vector
from rfls_ros.ros.runtime import fastest_executor, ros_session
from rfls_ros.ros.sandbox.processes import private_network, running

TRACKER = "rfls_ros.ros.main"


class Probe:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.process, self.node = process, Node("probe")
        self.sent = self.heard = 0
        self.heard_at = 0.0
        self.counters: dict[str, str] = {}
        self._message, self._publisher = PointStamped(), None
        self.node.create_subscription(Odometry, "/rfls_tracker/smoothed", self._hear, 10_000)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._read, 10)
        self.executor = fastest_executor()
        self.executor.add_node(self.node)
        self.restart_publisher()

    def restart_publisher(self) -> None:
        if self._publisher:
            self.node.destroy_publisher(self._publisher)
        self._publisher = self.node.create_publisher(PointStamped, "/position", 10_000)
        self.wait(self._publisher.get_subscription_count)
        self.pause(1.0)

    def send(self, seconds: float, position: Sequence[float]) -> None:
        set_header(self._message.header, round(seconds * 1e9), "map")
        set_vector(self._message.point, position)
        self._publisher.publish(self._message)
        self.sent += 1

    def wait(self, condition: Callable[[], object], seconds: float = 30) -> bool:
        deadline = time.perf_counter() + seconds
        while not condition() and (left := deadline - time.perf_counter()) > 0:
            self.executor.spin_once(timeout_sec=min(left, 0.05))
        return bool(condition())

    def pause(self, seconds: float) -> None:
        self.wait(lambda: False, seconds)

    def finish(self) -> None:
        """Stop the tracker, which flushes it."""
        self.wait(lambda: self.counters.get("received") == str(self.sent), 10)
        self.process.terminate()
        self.wait(lambda: self.heard >= self.sent, 5)

    def _hear(self, _: Odometry) -> None:
        self.heard, self.heard_at = self.heard + 1, time.perf_counter()

    def _read(self, array: DiagnosticArray) -> None:
        self.counters = {pair.key: pair.value for pair in array.status[0].values}


@contextmanager
def probing(module: str, *words: str) -> Iterator[Probe]:
    os.environ.update(private_network())
    with (
        Path(os.devnull).open("w") as log,
        ros_session(),
        running(module, *words, log=log) as child,
    ):
        probe = Probe(child)
        try:
            yield probe
        finally:
            probe.executor.shutdown()
            probe.node.destroy_node()
