"""The node: a thin shell around the tracking pipeline."""

import sys
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from std_srvs.srv import Trigger

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, is_structural, sensors_of
from rfls_ros.ros.messages import MAX_HEADER_STAMP, message_class
from rfls_ros.ros.node.inputs.feed import Feed
from rfls_ros.ros.node.inputs.inbox import LeanNode
from rfls_ros.ros.node.outputs import diagnostics, pacing
from rfls_ros.ros.node.outputs.display import Display
from rfls_ros.ros.node.outputs.estimates import Outputs, check_broadcast
from rfls_ros.ros.node.parameters import ParameterServer, declare_parameters, last_overrides
from rfls_ros.ros.node.preload import preload
from rfls_ros.ros.runtime import resolved_topic
from rfls_ros.tracking.counters import summary
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.pipeline import Pipeline, check_engine
from rfls_ros.tracking.track import State

_TICK, _DISPLAY_PERIOD = 0.05, 0.2  # seconds


class TrackerNode(LeanNode):
    """It does nothing until it is configured and activated."""

    def __init__(self, *, is_recorded: bool = False, **options: Any) -> None:
        preload()
        super().__init__("rfls_tracker", cli_args=last_overrides(sys.argv), **options)
        self._is_recorded, self._is_active, self._is_brisk = is_recorded, False, True
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)  # runs without /clock

    def configure(self) -> None:
        """Read and check the parameters, and offer the topics and services."""
        parameters = declare_parameters(self)
        self._check(parameters)
        settings = ", ".join(f"{name}={value}" for name, value in parameters.items())
        self.get_logger().info(f"settings: {settings}")
        self._pipeline = pipeline = Pipeline(parameters, self._warn, max_stamp=MAX_HEADER_STAMP)
        self._outputs, self._display = Outputs(self, pipeline), Display(self, pipeline)
        self._feed = Feed(self, pipeline, self._publish, self._outputs.is_own_frame)
        self._diagnostics = diagnostics.Diagnostics(self, pipeline, self._feed, self._is_recorded)
        self._origin: LocalFrame | None = None
        self.create_service(Trigger, "~/flush", self._on_flush)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._server = ParameterServer(self, parameters, self._apply)

    def activate(self) -> None:
        """Subscribe, and start the timers."""
        self._feed.listen(True)
        self._every(_TICK, self._on_tick, self._steady)
        self._every(_DISPLAY_PERIOD, self._display.publish, self._steady)
        self._every(diagnostics.PERIOD, self._diagnostics.publish, self._steady)
        self._brisk = self._every(pacing.PERIOD, self._on_brisk_tick, self._steady)
        self._is_active = self._is_brisk = True
        self._predicting: Any = None
        self._set_rate(self._pipeline.parameters["outputs.rate"])

    def deactivate(self) -> None:
        """Give every measurement that has arrived its estimate, and fall silent."""
        if self._is_active:
            self._flush()
            self._display.publish()
            self._outputs.finish()
            self._feed.listen(False)
            self._is_active = False
            for timer in list(self.timers):
                self.destroy_timer(timer)

    def _every(self, period: float, callback: Callable[[], None], clock: Any = None) -> Any:
        """The events executor still fires a timer that was due when it was destroyed."""

        def fire() -> None:
            if timer in self.timers:
                callback()

        timer = self.create_timer(period, fire, clock=clock)
        return timer

    def _warn(self, message: str) -> None:
        self.get_logger().warning(message)

    def _publish(self, states: list[State]) -> None:
        self._outputs.publish(states)
        if states:
            self._display.add(states)
        if not self._is_brisk and (self._outputs.waiting or self._feed.needs_polling):
            self._is_brisk = True
            self._brisk.reset()

    def _flush(self) -> int:
        self._feed.catch_up(final=True)
        states = self._pipeline.flush()
        self._publish(states)
        self.handle_events()
        self.get_logger().info("flushed: " + "; ".join(summary(self._pipeline.counts)))
        return len(states)

    def _on_flush(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = True, f"published the last {self._flush()} estimates"
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._feed.catch_up(final=True)
        response.success = True
        response.message = f"discarded {self._pipeline.counts['pending']} measurements"
        self._pipeline.reset()
        self._display.clear()
        return response

    def _on_tick(self) -> None:
        feed = self._feed
        feed.clock.follow_parameter()
        feed.connect()
        # Nothing may time out whose next message, or whose transform, is already here.
        self._publish(self._pipeline.tick(feed.catch_up()))
        if feed.clock.has_ended():
            self.get_logger().info("the publisher of /clock has gone, so the input has ended")
            self._flush()
            feed.clock.fall_back()
        if (origin := self._pipeline.frames.local) is not self._origin:
            self._origin = origin
            self.get_logger().info(f"GPS origin: {origin or 'the next fix'}")

    def _on_brisk_tick(self) -> None:
        """Runs only while there is a flush to send, or /tf to watch."""
        if self._feed.needs_polling:
            self._feed.catch_up()
        self._outputs.trickle()
        if not (self._outputs.waiting or self._feed.needs_polling):
            self._is_brisk = False
            self._brisk.cancel()

    def _set_rate(self, rate: float) -> None:
        if self._predicting:
            self.destroy_timer(self._predicting)
        self._predicting = self._every(1 / rate, self._on_prediction_due) if rate else None

    def _on_prediction_due(self) -> None:
        self._feed.catch_up()  # the other outputs go first
        self._outputs.publish_predicted(self.get_clock().now().nanoseconds)

    def _check(self, parameters: Parameters, track_frame: str = "") -> None:
        topics = [
            resolved_topic(self, f"{s.prefix}.topic", s.topic) for s in sensors_of(parameters)
        ]
        for topic in topics:
            if topics.count(topic) > 1:
                raise InputError(f"two sensors read {topic}: each message would count twice")
        if parameters["outputs.tf"] != "none" or parameters["transforms.enabled"]:
            message_class("TFMessage")
        check_broadcast(parameters, parameters["frame"] or track_frame)

    def _apply(self, new: Parameters) -> None:
        pipeline, old = self._pipeline, self._pipeline.parameters
        restarts = is_structural(old, new)
        self._check(new, "" if restarts else pipeline.frames.track)
        check_engine(new)
        if restarts:
            self._flush()
            self._display.clear()
        else:
            self._feed.catch_up()
        pipeline.configure(new)
        self._outputs.configure()
        self._display.resize()
        self._feed.configure()
        if new["outputs.rate"] != old["outputs.rate"] and self._is_active:
            self._set_rate(new["outputs.rate"])
