"""One sensor's subscription, which follows its publishers' type and reliability."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf
from typing import Any, NamedTuple

from rclpy.qos import ReliabilityPolicy

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import sensors_of
from rfls_ros.recordings.bags.decoding.definitions import Definitions
from rfls_ros.recordings.bags.decoding.deserializer import Deserializer
from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.known import KNOWN_TYPES, Extractor, short_name
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.inputs.frames import FrameReader
from rfls_ros.ros.node.inputs.inbox import Inbox, LeanNode, keep_all
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.pipeline import Pipeline

_MAX_CANDIDATES = 8
_TF, _BOXES = KNOWN_TYPES["TFMessage"], KNOWN_TYPES["Detection3DArray"]
_LOADER = ThreadPoolExecutor(1)  # for a type of the user's, whose package may take seconds


class Message(NamedTuple):
    stamp: int
    arrival: float  # by the system's clock, to be compared with a transform's
    measurements: list[Measurement]


class Input:
    """`on_message` is given this input and a message to `read`. /tf is polled instead."""

    def __init__(
        self,
        node: LeanNode,
        pipeline: Pipeline,
        index: int,
        on_message: Callable[["Input", Any], None],
        is_own_frame: Callable[[str], bool],
    ) -> None:
        self._node, self._pipeline, self.index = node, pipeline, index
        self._on_message, self._is_own_frame = on_message, is_own_frame
        self._log = node.get_logger()
        self._sensor = sensors_of(pipeline.parameters)[index]
        self._topic = node.resolve_topic_name(self._sensor.topic)
        self._inbox: Inbox | None = None
        self._form: tuple[str, bool] | None = None  # the type, and whether it is reliable
        self._loading: dict[str, Future[tuple[Any, Extractor]]] = {}
        self._faults: dict[str, str] = {}  # why a type cannot be read
        self._extract: Extractor
        self.frames: FrameReader | None = None

    def connect(self, before_leaving: Callable[[], object]) -> None:
        """Subscribe, or subscribe anew, so as to hear the publishers that there are now."""
        form = self._wanted_form()
        if form is None or form == self._form or not (reader := self._reader_of(form[0])):
            return
        if self._inbox:
            before_leaving()
            self.close()
        (name, reliable), (kind, extract) = form, reader
        frames = extract if isinstance(extract, FrameReader) else None
        try:
            self._inbox = Inbox(
                self._node,
                kind,
                self._sensor.topic,
                keep_all(reliable=reliable),
                self._pipeline.counters,
                callback=None if frames else lambda message: self._on_message(self, message),
                raw=bool(frames) or name == _BOXES,
            )
        except RuntimeError:
            # A topic has one type in a process, and the executor may still hold the subscription
            # of the old one. The next call tries again.
            return
        self._form, self._extract, self.frames = form, extract, frames
        reliability = "reliable" if reliable else "best_effort"
        self._log.info(f"subscribed to {self._topic} ({short_name(name) or name}, {reliability})")

    def read(self, message: Any, now: int) -> list[Measurement]:
        try:
            return self._extract(message, now)
        except InputError as error:
            self._pipeline.counters.note_unreadable(1, str(error))
            return []

    def backlog(
        self, received: Callable[[float], int], first: Any = None, *, final: bool = False
    ) -> list[Message]:
        """Take the messages that wait behind `first`, which the executor has handed over.

        `received` gives the receive time for a time of arrival.
        """
        waiting: list[tuple[float, Any]] = list(self._inbox.take()) if self._inbox else []
        if first is not None:  # the executor does not say when it came
            waiting.insert(0, (max(waiting[0][0] - 1, 0) if waiting else inf, first))
        taken = [(arrival, self.read(item, received(arrival))) for arrival, item in waiting]
        if self.frames:
            taken += [(inf, [row]) for row in self.frames.conclude(received(inf), at_once=final)]
        return [Message(rows[0].stamp, arrival, rows) for arrival, rows in taken if rows]

    def close(self) -> None:
        if self._inbox:
            self._inbox.close()
        self._inbox = self._form = self.frames = None

    def hint(self) -> str:
        """The topic, and what to check if nothing arrives on it."""
        prefix, publishers, wanted = self._sensor.prefix, self.publishers(), self._wanted_form()
        if wanted and wanted[0] in self._faults:
            return f"{self._topic}: {self._faults[wanted[0]]}"
        if not publishers:
            candidates = [
                topic
                for topic, types in self._node.get_topic_names_and_types()
                if any(map(short_name, types))
                and f"/{self._node.get_name()}/" not in topic  # no tracker's own output
                and topic != "/tf_static"
                and self._node.count_publishers(topic)
            ]
            listed = ", ".join(sorted(candidates)[:_MAX_CANDIDATES])
            advice = f"set {prefix}.topic to one of {listed}" if listed else "start the sensor"
            return f"{self._topic}, which has no publisher: {advice}"
        types = sorted({kind for kind, _ in publishers})
        if self._form is None and wanted and wanted[0] in self._loading:
            return f"{self._topic}, whose type {wanted[0]} is being loaded"
        if self._form is None:
            return f"{self._topic}, to which ROS refuses a subscription: check {prefix}.topic"
        if self._form[0] not in types:
            return f"{self._topic}, whose type is {types[0]}: set {prefix}.type to auto"
        if self._form[1] and not any(reliable for _, reliable in publishers):
            return f"{self._topic}, which is best effort: set {prefix}.reliability to auto"
        if self.frames and (advice := self.frames.advice()):
            return f"{self._topic}: {advice}"
        return f"{self._topic}, whose publisher is silent: check the sensor"

    def _reader_of(self, name: str) -> tuple[Any, Extractor] | None:
        """The type's class and extractor; None while it loads, or if it cannot be read."""
        if name in self._faults:
            return None
        try:
            if short_name(name):
                return self._load(name)
            if name not in self._loading:
                self._loading[name] = _LOADER.submit(self._load, name)
            return self._loading.pop(name).result() if self._loading[name].done() else None
        except InputError as error:
            self._faults[name] = str(error)
            self._log.error(f"cannot read {self._topic}: {error}")
            return None

    def _load(self, name: str) -> tuple[Any, Extractor]:
        kind, sensor = message_class(name), self._sensor
        if name == _TF and not sensor.paths:
            keyed = self._pipeline.keyed
            return kind, FrameReader(sensor, self.index, keyed, self._is_own_frame, self._log)
        extract = extractor(name, sensor, self.index, kind())
        return kind, _from_bytes(name, extract) if name == _BOXES else extract

    def publishers(self) -> list[tuple[str, bool]]:
        return [
            (info.topic_type, info.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT)
            for info in self._node.get_publishers_info_by_topic(self._sensor.topic)
        ]

    def _wanted_form(self) -> tuple[str, bool] | None:
        publishers = self.publishers()
        name, reliable = self._form or (KNOWN_TYPES.get(self._sensor.type, ""), True)
        offered = sorted({kind for kind, _ in publishers}, key=lambda t: (not short_name(t), t))
        if self._sensor.type == "auto" and offered and name not in offered:
            name = offered[0]
        if self._sensor.reliability != "auto":
            reliable = self._sensor.reliability == "reliable"
        elif name in offered:  # a best-effort subscription hears both kinds of publisher
            reliable = all(is_reliable for kind, is_reliable in publishers if kind == name)
        return (name, reliable) if name else None


def _from_bytes(name: str, extract: Extractor) -> Extractor:
    """rclpy takes up to five times as long over a list of boxes as the bag reader does."""
    decode = Deserializer(Definitions(name, "", ros1=False), cdr=True)

    def read(data: bytes, now: int) -> list[Measurement]:
        if (message := decode(data)) is None:
            raise InputError(f"a {name} could not be decoded")
        return extract(message, now)

    return read
