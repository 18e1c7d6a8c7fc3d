"""The health report on /diagnostics, and in the log."""

import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from rfls_ros.errors import InputError
from rfls_ros.ros.node.inputs.feed import Feed
from rfls_ros.ros.node.inputs.inbox import LeanNode
from rfls_ros.ros.node.outputs.estimates import check_broadcast
from rfls_ros.tracking.health import ERROR, OK, WARN
from rfls_ros.tracking.pipeline import Pipeline

PERIOD, _FIRST_WARNING, _WARNING_PERIOD = 1.0, 2.5, 10.0  # seconds


class Diagnostics:
    """If the input `is_recorded`, its silence is no fault of a sensor."""

    def __init__(self, node: LeanNode, pipeline: Pipeline, feed: Feed, is_recorded: bool) -> None:
        self._node, self._pipeline, self._feed = node, pipeline, feed
        self._is_recorded = is_recorded
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._next_warning = time.monotonic() + _FIRST_WARNING

    def publish(self) -> None:
        self._node.handle_events()
        feed, now, name = self._feed, time.monotonic(), self._node.get_fully_qualified_name()
        report = feed.health.report(now, [source.hint for source in feed.inputs], self._excuse())
        problems = [(report.level, report.message)] * (report.level != OK)
        problems += self._output_problems(feed.silence() if report.values["input_rate"] else None)
        level = max((level for level, _ in problems), default=OK)
        text = "; ".join(text for _, text in problems) or report.message
        values = {key: str(value) for key, value in report.values.items()}
        if local_frame := self._pipeline.frames.local:
            values["gps_origin"] = str(list(local_frame.origin))
        status = DiagnosticStatus(
            level=bytes([level]),
            name=f"{name.lstrip('/')}: tracking",
            message=text,
            hardware_id=name,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        if level and now >= self._next_warning:
            self._next_warning = now + _WARNING_PERIOD
            self._node.get_logger().warning(text)

    def _excuse(self) -> tuple[int, str] | None:
        if halt := self._feed.clock.halt():
            return WARN, f"no input, as {halt}"
        if not self._is_recorded:
            return None
        inputs = self._feed.inputs
        has_ended = self._pipeline.counts["received"] and not any(i.publishers() for i in inputs)
        return OK, "the recording has ended" if has_ended else "waiting for the recording"

    def _output_problems(self, silence: int | None) -> list[tuple[int, str]]:
        """Why an output that was asked for stays silent."""
        pipeline, parameters = self._pipeline, self._pipeline.parameters
        problems = []
        try:
            if pipeline.targets:
                check_broadcast(parameters, pipeline.frames.published)
        except InputError as error:
            problems.append((ERROR, str(error)))
        if parameters["outputs.rate"] and silence is not None:
            then = self._node.get_clock().now().nanoseconds - silence
            stamps = [state.stamp for key in pipeline.targets if (state := pipeline.latest(key))]
            offset = (max(stamps, default=then) - then) / 1e9
            if abs(offset) > parameters["outputs.max_prediction"]:
                text = (
                    f"nothing is predicted, as the stamps are {offset:+.1f} s from the node's "
                    "clock: check use_sim_time, measurement.time_offset and outputs.max_prediction"
                )
                problems.append((WARN, text))
        return problems
