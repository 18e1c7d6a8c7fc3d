"""Real tracker processes, and a node of the test's own that talks to them over DDS."""

import signal
import time
from contextlib import contextmanager

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from rfls_ros.recordings.remaking import message_of
from rfls_ros.ros.messages import message_class, set_header
from rfls_ros.ros.sandbox.processes import running

DEPTH = 20_000


class Graph:
    def __init__(self, stack, folder):
        self.stack, self.folder, context = stack, folder, rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        self.node = rclpy.create_node("test", context=context)
        stack.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        stack.callback(self.executor.shutdown)
        self.logs, self.main = [], "rfls_ros.ros.main"

    def wait(self, condition, seconds=30):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "timed out:\n" + self.log()
            self.executor.spin_once(timeout_sec=0.02)
        return value

    def log(self):
        return "".join(path.read_text() for path in self.logs)

    def run(self, module, *words):
        self.logs.append(self.folder / f"process{len(self.logs)}.txt")
        log = self.stack.enter_context(self.logs[-1].open("w"))
        return self.stack.enter_context(running(module, *words, log=log))

    def start(self, parameters=None, *words, key="/**"):
        path = self.folder / f"params{len(self.logs)}.yaml"
        path.write_text(yaml.safe_dump({key: {"ros__parameters": parameters or {"lag": 20}}}))
        return self.run(self.main, "--ros-args", "--params-file", path, *words)

    def tracker(self, parameters=None, *words, namespace="", key="/**"):
        process = self.start(parameters, "-r", f"__ns:=/{namespace}", *words, key=key)
        return Remote(self, f"/{namespace}/rfls_tracker".replace("//", "/"), process)

    def listen(self, topic, kind, depth=DEPTH):
        messages = []
        subscription = self.node.create_subscription(kind, topic, messages.append, depth)
        self.stack.callback(self.node.destroy_subscription, subscription)
        self.wait(lambda: self.node.count_publishers(topic))
        return messages

    def sensor(self, topic="/position", kind="PointStamped", best_effort=False, **qos):
        return Sensor(self, topic, kind, best_effort, qos)

    def clock(self):
        return SimulatedClock(self, "/clock", "rosgraph_msgs/msg/Clock", True, {})

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)


class Sensor:
    def __init__(self, graph, topic, kind, best_effort, qos):
        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        qos = QoSProfile(**{"depth": DEPTH, "reliability": policy} | qos)
        self.publisher = graph.node.create_publisher(message_class(kind), topic, qos)
        graph.wait(self.publisher.get_subscription_count)
        time.sleep(0.3)  # the other side learns of each match a little later

    def send(self, measurements):
        for measurement in measurements:
            self.publish(message_of(self.publisher.msg_type.__name__, measurement))

    def publish(self, *messages):
        for message in messages:
            self.publisher.publish(message)
            time.sleep(0.0005)


class SimulatedClock(Sensor):
    def set(self, stamp):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(stamp, 10**9)
        self.publish(message)


class Remote:
    """A running tracker."""

    def __init__(self, graph, name, process):
        self.graph, self.name, self.process = graph, name, process
        self.clients = {
            service: graph.node.create_client(kind, f"{name}/{service}")
            for service, kind in [
                ("flush", Trigger),
                ("reset", Trigger),
                ("set_parameters_atomically", SetParametersAtomically),
            ]
        }
        self.smoothed = self.listen("smoothed", Odometry)
        self.diagnostics = graph.listen("/diagnostics", DiagnosticArray)

    def listen(self, topic, kind, depth=DEPTH):
        return self.graph.listen(f"{self.name}/{topic}", kind, depth)

    def call(self, service, request=None, kind=None):
        if service not in self.clients:
            self.clients[service] = self.graph.node.create_client(kind, f"{self.name}/{service}")
        self.graph.wait(self.clients[service].service_is_ready)
        futures, began = [], time.monotonic()

        def answered():
            if time.monotonic() >= began + 5 * len(
                futures
            ):  # a call soon after discovery can be lost
                futures.append(self.clients[service].call_async(request or Trigger.Request()))
            return [future for future in futures if future.done()]

        return self.graph.wait(answered)[0].result()

    def set(self, changes):
        values = [Parameter(name, value=v).to_parameter_msg() for name, v in changes.items()]
        request = SetParametersAtomically.Request(parameters=values)
        return self.call("set_parameters_atomically", request).result

    def status(self, condition):
        """The level, message and values of the next report that meets the condition."""
        self.diagnostics.clear()

        def match():
            for status in (s for array in self.diagnostics for s in array.status):
                values = {pair.key: pair.value for pair in status.values}
                if status.hardware_id == self.name and condition(status.message, values):
                    return status.level[0], status.message, values

        return self.graph.wait(match)

    @contextmanager
    def stalled(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def connected(self):
        """Wait until it has found our subscriptions, which a player may find sooner than it."""
        self.status(lambda *_: True)
        return self

    def has_read(self, count):
        return self.status(lambda _, values: values["received"] == str(count))

    def collect(self, count):
        while (heard := len(self.smoothed)) < count:
            self.graph.wait(lambda: len(self.smoothed) > heard)
        return self.smoothed

    def finish(self, received, count=None):
        self.has_read(received)
        assert self.call("flush").success
        return self.collect(received if count is None else count)


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def xyzw(quaternion):
    return [*xyz(quaternion), quaternion.w]


def stamped(message, stamp, frame):
    set_header(message.header, stamp, frame)
    return message


def placed(pose, position, orientation=None):
    """Fill a Pose or a Transform."""
    point, turn = (getattr(pose, name) for name in pose.get_fields_and_field_types())
    point.x, point.y, point.z = map(float, position)
    turn.x, turn.y, turn.z, turn.w = map(float, orientation or (0, 0, 0, 1))
    return pose


def tf_message(*edges):
    message = message_class("TFMessage")()
    for edge in edges:
        item = stamped(TransformStamped(child_frame_id=edge.child), edge.stamp, edge.parent)
        placed(item.transform, edge.translation, edge.rotation)
        message.transforms.append(item)
    return message


def assert_equal(messages, track, atol=1e-9):
    """Odometry messages say what the library's track says."""
    assert [stamp_of(message) for message in messages] == track.stamps.tolist()
    d, order = track.dimensions, track.order
    pairs = [
        ([xyz(m.pose.pose.position)[:d] for m in messages], track.positions),
        ([xyz(m.twist.twist.linear)[:d] for m in messages], track.velocities),
    ]
    for i, part in enumerate(("pose", "twist")):
        blocks = [getattr(m, part).covariance.reshape(6, 6)[:d, :d] for m in messages]
        pairs.append((blocks, track.covariances[:, i::order, i::order]))
    for ours, expected in pairs:
        np.testing.assert_allclose(ours, expected, rtol=0, atol=atol)
