"""Everything that arrives, into the pipeline in the right order."""

import heapq
import time
from collections.abc import Callable
from math import inf
from operator import attrgetter
from typing import Any

from rfls_ros.parameters.values import sensors_of
from rfls_ros.ros.node.inputs.clock import ReceiveClock
from rfls_ros.ros.node.inputs.inbox import LeanNode
from rfls_ros.ros.node.inputs.sensor import Input, Message
from rfls_ros.ros.node.inputs.transforms import Listener
from rfls_ros.tracking.health import Health
from rfls_ros.tracking.measurements import Measurement, Transform
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State


class Feed:
    """`publish` is given what each message completes, even if that is nothing."""

    def __init__(
        self,
        node: LeanNode,
        pipeline: Pipeline,
        publish: Callable[[list[State]], None],
        is_own_frame: Callable[[str], bool],
    ) -> None:
        self._node, self._pipeline = node, pipeline
        self._publish, self._is_own_frame = publish, is_own_frame
        self.clock = ReceiveClock(node, pipeline)
        self.health = Health(pipeline, time.monotonic())
        self._last_received = 0
        self.inputs: list[Input] = []
        self._listener: Listener | None = None
        self._layout: object = None
        self.is_open = False

    @property
    def needs_polling(self) -> bool:
        """Whether an estimate waits for something on /tf, which wakes no executor."""
        return self._pipeline.awaits_transforms or any(source.frames for source in self.inputs)

    def silence(self) -> int:
        """The nanoseconds since the last measurement."""
        return self.clock.now() - self._last_received

    def listen(self, is_open: bool) -> None:
        """While it is closed there is no subscription, so nothing piles up."""
        self.is_open, self.health = is_open, Health(self._pipeline, time.monotonic())
        if is_open:
            self.clock.follow_parameter()
        else:
            self.clock.close()
        self.configure()

    def configure(self) -> None:
        """Subscribe as the pipeline's parameters say."""
        pipeline, parameters = self._pipeline, self._pipeline.parameters
        sensors = sensors_of(parameters) if self.is_open else []
        layout = pipeline.keyed, [sensor.subscription for sensor in sensors]
        self._is_alone = len(layout[1]) == 1 and not parameters["transforms.enabled"]
        self._offsets = [sensor.time_offset for sensor in sensors]
        if layout != self._layout:
            for old in self.inputs:
                old.close()
            self._layout, self.inputs = (
                layout,
                [
                    Input(self._node, pipeline, index, self._on_message, self._is_own_frame)
                    for index in range(len(sensors))
                ],
            )
            self.connect()
        if parameters["transforms.enabled"] and self.is_open:
            self._listener = self._listener or Listener(self._node, pipeline.counters)
        elif self._listener:
            self._listener.close()
            self._listener = None

    def connect(self) -> None:
        """Follow the publishers."""
        for source in self.inputs:
            source.connect(self.catch_up)

    def catch_up(self, *, final: bool = False) -> int:
        """Take all that has arrived, and return the receive time up to which that is so."""
        return self._gather({}, final)

    def _on_message(self, source: Input, message: Any) -> None:
        if self._is_alone:
            self._take(source.read(message, self.clock.now()))
        else:
            self._gather({source.index: message}, False)

    def _gather(self, firsts: dict[int, Any], final: bool) -> int:
        """Sensors go by stamp and keep their arrival times, so that our queue makes none late."""
        now = self.clock.now()

        def received(arrival: float) -> int:
            # A lone sensor's other messages are timed as they are read, and must stay in order.
            return now if self._is_alone else self.clock.at(arrival, now)

        queues = [
            each.backlog(received, firsts.get(each.index), final=final) for each in self.inputs
        ]
        messages = heapq.merge(*queues, key=attrgetter("stamp"))
        if self._listener:
            self._take_with_transforms(list(messages), self._listener)
        else:
            for message in messages:
                self._take(message.measurements)
        return now

    def _take_with_transforms(self, messages: list[Message], listener: Listener) -> None:
        """A measurement follows the transforms that came before it, where the middleware says so.

        More go ahead while it waits, as the next measurement might otherwise time it out.
        """
        frames = {row.frame for message in messages for row in message.measurements}
        self._give(listener.take({self._pipeline.parameters["frame"], *frames}))
        for stamp, arrival, rows in messages:
            listener.stamp = stamp + self._offsets[rows[0].sensor] if stamp else inf
            while edges := listener.pop(arrival):
                self._give(edges)
            self._take(rows)
            while self._pipeline.awaits_transforms and (edges := listener.pop()):
                self._give(edges)
        self._give([edge for (edge,) in iter(listener.pop, [])])

    def _give(self, transforms: list[Transform]) -> None:
        if transforms:
            self._publish(self._pipeline.take_transforms(transforms))

    def _take(self, rows: list[Measurement]) -> None:
        if rows:
            states: list[State] = []
            for row in rows:
                states += self._pipeline.take(row)
            self._publish(states)
            self.health.note_input(rows[0].sensor, time.monotonic())
            self._last_received = rows[0].received or 0
