"""`~/latest_tracks`: all targets now, in one message."""

from rclpy.publisher import Publisher

from rfls_ros.recordings import cdr
from rfls_ros.tracking.outputs.prediction import predicted
from rfls_ros.tracking.pipeline import Pipeline

_FEW = 10  # named targets, which are cheap enough to list after every measurement


class Present:
    """It is sent after each scan, or each message of named targets, and when a target times out."""

    def __init__(self, publisher: Publisher, pipeline: Pipeline) -> None:
        self._publisher, self._pipeline = publisher, pipeline
        self._stamp = self._timeouts = self._steps = 0  # the steps since the last list
        pipeline.outlet.on_matched = self._send

    def follow(self, steps: int, key: str) -> None:
        """After a message has made so many steps, the last of them for `key`; or after none.

        If many targets each have messages of their own, a list for each would cost the square of
        their number. So it waits until half of them have stepped, or for the next pause.
        """
        targets = self._pipeline.targets
        if steps and not self._pipeline.parameters["targets.associate"]:
            self._steps += steps
            if key in targets and (last := targets[key].last):
                self._stamp = last.stamp
            if len(targets) <= max(_FEW, 2 * self._steps):
                self._send(self._stamp)
        elif self._steps and targets:
            self._send(self._stamp)
        elif self._pipeline.counters.counts["timeout"] > self._timeouts:
            self._send(self._stamp + 1)  # the last list still holds for its own stamp

    def _send(self, stamp: int) -> None:
        """A target last seen at another stamp is predicted; beyond that limit it keeps its own."""
        pipeline, states = self._pipeline, []
        self._stamp, self._timeouts, self._steps = stamp, pipeline.counters.counts["timeout"], 0
        if not self._publisher.get_subscription_count():
            return
        for key, target in pipeline.targets.items():
            if state := pipeline.latest(key):
                is_old = state.stamp != stamp
                states.append(
                    (is_old and predicted(state, target, stamp, pipeline.parameters)) or state
                )
        frame = pipeline.frames.published
        self._publisher.publish(cdr.detections(stamp, frame, states))
