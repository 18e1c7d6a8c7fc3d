"""The benchmarks' side of a live run: sensors and a listener, on a private loopback domain.

It sends and hears CDR bytes, so as to leave the processor to the node.
"""

import os
import struct
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings import cdr
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.runtime import fastest_executor, ros_session
from rfls_ros.ros.sandbox.processes import private_network, running

TRACKER, RELAY = "benchmarks.tracker", "benchmarks.relay"
EXECUTORS = "fastest", "default"
_OUTPUT_TYPES = dict.fromkeys(("tracks", "latest_tracks"), "Detection3DArray")
_OUTPUT_TYPES["markers"] = "visualization_msgs/msg/MarkerArray"
_DEPTH = 100  # of the sensors, as of tf2's broadcaster


class Probe:
    """`sent` counts positions, and `heard` the messages on each output."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.process, self.node = process, Node("probe")
        self.sent = 0
        self.heard: Counter[str] = Counter()
        self.heard_at: dict[str, float] = {}
        self.counters: dict[str, str] = {}
        self._publishers: dict[str, Any] = {}
        self.executor = fastest_executor()
        self.executor.add_node(self.node)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._read, 10)
        self.listen("smoothed")

    def listen(self, *outputs: str) -> None:
        for name in outputs:
            kind, hear = (
                message_class(_OUTPUT_TYPES.get(name, "Odometry")),
                partial(self._hear, name),
            )
            self.node.create_subscription(kind, f"/rfls_tracker/{name}", hear, 5000, raw=True)

    def advertise(self, kinds: Mapping[str, str]) -> None:
        """Make a publisher for each topic, or make it anew, and wait for the node to hear it."""
        for topic, kind in kinds.items():
            if topic in self._publishers:
                self.pause(0.5)  # DDS discards what a vanished publisher left unread
                self.node.destroy_publisher(self._publishers[topic])
            qos = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.VOLATILE)
            if topic == "/tf_static":
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, qos)
            if not self.wait(self._publishers[topic].get_subscription_count):
                raise TimeoutError(f"nothing subscribes to {topic}")
        self.pause(1.0)

    def publish(self, topic: str, data: bytes) -> None:
        self._publishers[topic].publish(data)

    def send(self, seconds: float, position: Sequence[float], frame: str = "map") -> None:
        """A PointStamped."""
        point = struct.pack("<3d", *position, 0.0)
        self.publish("/position", cdr.encode(cdr.header(_stamp(seconds), frame), point))
        self.sent += 1

    def send_pose(self, seconds: float, position: Sequence[float], quaternion: Floats) -> None:
        """A PoseStamped."""
        pose = struct.pack("<7d", *position, 0.0, *quaternion)
        self.publish("/position", cdr.encode(cdr.header(_stamp(seconds), "map"), pose))
        self.sent += 1

    def send_scan(self, seconds: float, positions: Floats, frame: str = "map") -> None:
        """A PoseArray."""
        poses = np.zeros((len(positions), 7))
        poses[:, :2], poses[:, 6] = positions, 1
        start = cdr.header(_stamp(seconds), frame) + cdr.words(len(poses))
        self.publish("/position", cdr.encode(start, cdr.doubles(poses)))
        self.sent += len(poses)

    def send_boxes(
        self, seconds: float, positions: Floats, yaws: Floats, sizes: Floats, frame: str = "map"
    ) -> None:
        """A Detection3DArray of cars."""
        poses = np.zeros((len(positions), 43))
        poses[:, :2], poses[:, 5], poses[:, 6] = positions, np.sin(yaws / 2), np.cos(yaws / 2)
        header = cdr.header(_stamp(seconds), frame)
        parts = [header + cdr.words(len(poses)), b""]
        for pose, size in zip(poses, sizes.tolist(), strict=True):
            parts += cdr.detection(header, [("car", 0.9)], cdr.doubles(pose), size, "")
        self.publish("/position", cdr.encode(*parts))
        self.sent += len(poses)

    def send_edge(
        self, seconds: float, link: tuple[str, str], place: Sequence[float], topic: str = "/tf"
    ) -> None:
        """`place` is x, y and yaw."""
        x, y, yaw = place
        pose = struct.pack("<7d", x, y, 0, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
        self.publish(topic, cdr.transforms([(_stamp(seconds), *link, pose)]))

    def send_clock(self, seconds: float) -> None:
        self.publish("/clock", cdr.encode(cdr.words(*divmod(_stamp(seconds), 10**9))))

    def wait(self, condition: Callable[[], object], seconds: float = 30) -> bool:
        deadline = time.perf_counter() + seconds
        while not condition() and (left := deadline - time.perf_counter()) > 0:
            self.executor.spin_once(timeout_sec=min(left, 0.05))
        return bool(condition())

    def pause(self, seconds: float) -> None:
        self.wait(lambda: False, seconds)

    def paced(self, count: int, rate: float) -> Iterator[int]:
        """Count at this rate, listening in between."""
        began = time.perf_counter()
        for index in range(count):
            self.pause(max(began + index / rate - time.perf_counter(), 1e-5))
            yield index

    def cpu_seconds(self) -> float:
        """Of the node's whole process, with the middleware's threads."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def count(self, *names: str) -> int:
        return sum(int(self.counters.get(name, 0)) for name in names)

    def finish(self) -> None:
        """Flush the tracker, and wait for its last estimates and counts."""
        self.wait(lambda: self.count("received") == self.sent, 10)
        client = self.node.create_client(Trigger, "/rfls_tracker/flush")
        self.wait(client.service_is_ready)
        self.pause(0.5)
        self.wait(client.call_async(Trigger.Request()).done)
        self.counters = {}
        self.wait(lambda: self.counters.get("pending") == "0")
        self.wait(lambda: self.heard["smoothed"] >= self.count("estimates", "bridged"))

    def _hear(self, name: str, _: bytes) -> None:
        self.heard[name] += 1
        self.heard_at[name] = time.perf_counter()

    def _read(self, array: DiagnosticArray) -> None:
        self.counters = {pair.key: pair.value for pair in array.status[0].values}


def _stamp(seconds: float) -> int:
    return round(seconds * 1e9)


@contextmanager
def probing(
    module: str = TRACKER, executor: str = "fastest", parameters: Mapping[str, object] | None = None
) -> Iterator[Probe]:
    rules = [word for item in (parameters or {}).items() for word in ("-p", "{}:={}".format(*item))]
    with (
        Path(os.devnull).open("w") as log,
        private_network(),
        ros_session(),
        running(module, executor, "--ros-args", *rules, log=log) as child,
    ):
        probe = Probe(child)
        try:
            yield probe
        finally:
            probe.executor.shutdown()
            probe.node.destroy_node()
