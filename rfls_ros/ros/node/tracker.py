"""The node: a thin shell around the tracking pipeline."""

import heapq
import time
from collections.abc import Sequence
from operator import attrgetter

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, is_structural, sensors_of
from rfls_ros.ros.messages import MAX_HEADER_STAMP
from rfls_ros.ros.node.display import Display
from rfls_ros.ros.node.inputs import Input
from rfls_ros.ros.node.outputs import Outputs
from rfls_ros.ros.node.parameters import declare_parameters, with_changes
from rfls_ros.ros.runtime import resolved_topic
from rfls_ros.tracking.counters import summary
from rfls_ros.tracking.health import Health
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.pipeline import Pipeline, check_engine
from rfls_ros.tracking.track import State

_TICK, _DISPLAY_PERIOD, _REPORT_PERIOD = 0.05, 0.2, 1.0  # seconds
_LAST_WAIT = 3.5  # Fast DDS asks for acknowledgements every 3 s; launch kills after 5 s
_FIRST_WARNING, _WARNING_PERIOD = 2.5, 10.0


class TrackerNode(Node):
    def __init__(self) -> None:
        super().__init__("rfls_tracker")
        parameters = declare_parameters(self)
        self._check(parameters)
        settings = ", ".join(f"{name}={value}" for name, value in parameters.items())
        self.get_logger().info(f"settings: {settings}")
        self._pipeline = Pipeline(parameters, self._warn, max_stamp=MAX_HEADER_STAMP)
        self._outputs, self._display = Outputs(self, self._pipeline), Display(self, self._pipeline)
        self._health = Health(self._pipeline, time.monotonic())
        self._next_warning = time.monotonic() + _FIRST_WARNING
        self._origin: LocalFrame | None = None
        self._sim_time = bool(self.get_parameter("use_sim_time").value)
        self._inputs: list[Input] = []
        self._connect()
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/flush", self._on_flush)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.add_on_set_parameters_callback(self._on_parameters)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # runs without /clock
        self.create_timer(_TICK, self._on_tick, clock=steady)
        self.create_timer(_DISPLAY_PERIOD, self._display.publish, clock=steady)
        self.create_timer(_REPORT_PERIOD, self._on_report, clock=steady)

    def finish(self) -> None:
        """Before shutdown: give every measurement that has arrived its estimate."""
        self._flush()
        self._outputs.wait_until_delivered(_LAST_WAIT)

    def _now(self) -> int:
        """Receive time: the simulation's once it has a clock, else the system's."""
        return (self._sim_time and self.get_clock().now().nanoseconds) or time.time_ns()

    def _warn(self, message: str) -> None:
        self.get_logger().warning(message)

    def _connect(self) -> None:
        for old in self._inputs:
            old.close()
        sensors = sensors_of(self._pipeline.parameters)
        deliver = self._take if len(sensors) == 1 else self._catch_up
        self._inputs = [
            Input(self, sensor, index, self._now, deliver) for index, sensor in enumerate(sensors)
        ]

    def _take(self, measurements: Sequence[Measurement]) -> None:
        for measurement in measurements:
            self._publish(self._pipeline.take(measurement))
            self._health.note_input(measurement.sensor, time.monotonic())

    def _catch_up(self, first: Sequence[Measurement] = ()) -> None:
        """Take all that has arrived, in stamp order: waiting in our queue makes no sensor late."""
        queues = [source.backlog() for source in self._inputs]
        if first:
            queues[first[0].sensor][:0] = first
        self._take(list(heapq.merge(*queues, key=attrgetter("stamp"))))

    def _publish(self, states: list[State]) -> None:
        self._outputs.publish(states)
        self._display.add(states)

    def _flush(self) -> int:
        self._catch_up()
        states = self._pipeline.flush()
        self._publish(states)
        self.get_logger().info("flushed: " + "; ".join(summary(self._pipeline.counts)))
        return len(states)

    def _on_flush(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = True, f"published the last {self._flush()} estimates"
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._catch_up()
        response.success = True
        response.message = f"discarded {self._pipeline.counts['pending']} measurements"
        self._pipeline.reset()
        self._display.clear()
        return response

    def _on_tick(self) -> None:
        for source in self._inputs:
            source.connect()
        self._catch_up()  # so that nothing times out whose next message is already here
        self._publish(self._pipeline.tick(self._now()))
        if (origin := self._pipeline.local_frame) is not self._origin:
            self._origin = origin
            self.get_logger().info(f"GPS origin: {origin or 'the next fix'}")

    def _on_report(self) -> None:
        now = time.monotonic()
        report = self._health.report(now, [source.hint for source in self._inputs])
        values = {name: str(value) for name, value in report.values.items()}
        if self._origin:
            values["gps_origin"] = str(list(self._origin.origin))
        name = self.get_fully_qualified_name()
        status = DiagnosticStatus(
            level=bytes([report.level]),
            name=f"{name.lstrip('/')}: tracking",
            message=report.message,
            hardware_id=name,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
        if report.level and now >= self._next_warning:
            self._next_warning = now + _WARNING_PERIOD
            self._warn(report.message)

    def _check(self, parameters: Parameters) -> None:
        topics = [
            resolved_topic(self, f"{s.prefix}.topic", s.topic) for s in sensors_of(parameters)
        ]
        for topic in topics:
            if topics.count(topic) > 1:
                raise InputError(f"two sensors read {topic}: each message would count twice")

    def _on_parameters(self, changes: Sequence[Parameter]) -> SetParametersResult:
        old = self._pipeline.parameters
        try:
            new = with_changes(old, changes)
            self._check(new)
            check_engine(new)
            self._outputs.prepare(new)
        except InputError as error:
            self._warn(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        if is_structural(old, new):
            self._flush()
            self._display.clear()
        else:
            self._catch_up()
        self._pipeline.configure(new)
        self._display.resize()
        if [s.subscription for s in sensors_of(new)] != [s.subscription for s in sensors_of(old)]:
            self._connect()
        for change in changes:
            if change.name == "use_sim_time":
                self._sim_time = bool(change.value)
            elif new.get(change.name) != old.get(change.name):
                self.get_logger().info(f"{change.name} is now {new[change.name]}")
        return SetParametersResult(successful=True)
