"""ROS 1 and ROS 2 bags as a `Recording`."""

import heapq
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat, starmap
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, Sensor, sensors_of
from rfls_ros.recordings.bags.decoding.decoder import Decoder
from rfls_ros.recordings.bags.files import METADATA, bag_parts, belonging, open_all
from rfls_ros.recordings.bags.storage.base import Block, Channel, Storage
from rfls_ros.recordings.bags.streams import merged, regrouped, with_transforms
from rfls_ros.recordings.bags.topics import TF, Topics, choose_frame
from rfls_ros.recordings.messages.known import KNOWN_TYPES, full_name, short_name
from rfls_ros.recordings.recording import ChoiceError
from rfls_ros.recordings.transforms import Edges, RawEdges, transforms_in
from rfls_ros.tracking.measurements import Batch, Transform, join_batches

_PLAIN = sensors_of(Parameters())[0]
_ALL_FRAMES = _PLAIN._replace(child_frame="*")
_KEYED_ROWS = 40_000  # in a batch of several targets, so that each has a long run of its own


class BagMessage(NamedTuple):
    source: int  # the sensor; past the sensors, /tf and then /tf_static
    message: Any  # nested namespaces; None if it cannot be decoded
    received: int


class BagRecording:
    """Each file's messages come in the order of bag time. A topic `/tf:name` is a frame on /tf."""

    unit_is_assumed = skips_orientations = False
    key_column = ""

    def __init__(
        self,
        path: Path,
        topics: Sequence[str | None],
        scratch: Path,
        parameters: Parameters | None,
        oriented: bool,
    ) -> None:
        self._oriented = oriented
        self._path = path = path.parent if path.name == METADATA else path
        parts = bag_parts(path)
        self.files = belonging(path, parts)
        self._storages = open_all(parts, scratch)
        self._given, self._parameters = parameters, parameters or Parameters()
        self._topics = Topics(path, self._storages)
        self._progress: dict[str | None, float] = {}
        configured = [*sensors_of(self._parameters), *[_PLAIN] * len(topics)]
        names, self._sensors = list(topics), configured[: len(topics)]
        for index, (name, _, frame) in enumerate((t or "").rpartition(":") for t in topics):
            if name and not self._topics.channel(f"/{name.lstrip('/')}:{frame}"):
                names[index] = name
                self._sensors[index] = self._sensors[index]._replace(child_frame=frame)
        prefers_lists = self._parameters["targets.associate"]
        self.topics = tuple(self._topics.choose(names, self._sensors, prefers_lists))
        kinds = ", ".join(sorted({storage.kind for storage in self._storages}))
        self.notes = [f"format: {kinds}" + f" in {len(parts)} files" * (len(parts) > 1)]
        self.types = tuple(map(self._settle, range(len(topics))))
        self.full_types = tuple(map(self._full_type, self.topics))
        self._edge_topics = self._transform_topics()

    def batches(self) -> Iterator[Batch]:
        self._progress.clear()
        pairs = zip(self.topics, self._sensors, strict=True)
        streams = [regrouped(self._rows(topic, sensor)) for topic, sensor in pairs]
        rows = streams[0] if len(streams) == 1 else regrouped(merged(streams))
        if self._parameters["targets.enabled"] and not self._parameters["targets.associate"]:
            rows = regrouped(rows, _KEYED_ROWS)
        if not any(self._edge_topics):
            return rows
        moving, static = self._edge_topics
        raw = heapq.merge(self._raw_edges(static, True), self._raw_edges(moving), key=itemgetter(0))
        edges = Edges(lambda _: self._warn_of_edges())
        edges.need(self._parameters["frame"])
        return with_transforms(rows, raw, edges)

    def messages(self) -> Iterator[BagMessage]:
        """The sensors' whole messages, and TF where it is used, for playing them."""
        self._progress.clear()
        edges = enumerate(self._edge_topics, len(self.topics))
        sources = [(topic, _ALL_FRAMES, n) for n, topic in edges if topic not in self.topics]
        sources += zip(self.topics, self._sensors, range(len(self.topics)), strict=True)
        return heapq.merge(*starmap(self._messages, sources), key=lambda one: one.received)

    def progress(self) -> float:
        return min(sum(self._progress.values()) / len(self.topics), 1.0)

    def _full_type(self, topic: str) -> str:
        name = self._topics[topic].type
        return KNOWN_TYPES.get(short_name(name), full_name(name))

    def _settle(self, index: int) -> str:
        """Check that a sensor can read its topic, note how it will, and return the type."""
        topic, sensor = self.topics[index], self._sensors[index]
        channel = self._topics[topic]
        kind = ("" if sensor.position_field else short_name(channel.type)) or channel.type
        details = [f"{name} {path}" for name, path in sensor.paths.items()]
        if kind == TF:

            def refuse(fault: str, frames: Mapping[str, str]) -> InputError:
                if self._given:
                    return ChoiceError(fault, frames, index, f"-p {sensor.prefix}.child_frame:=")
                return ChoiceError(fault, {f"{topic}:{n}": text for n, text in frames.items()})

            source = f"{topic} in {self._path}"
            frame = choose_frame(source, sensor, self._given, self._edges(topic), refuse)
            sensor = self._sensors[index] = sensor._replace(child_frame=frame)
            details.append(f"child_frame {frame}")
        try:
            is_stamped = Decoder(channel, sensor).is_stamped
        except InputError as error:
            raise InputError(f"{topic} ({channel.type}) in {self._path}: {error}") from None
        details += ["stamped with the bag time"] * (not is_stamped)
        self.notes.append(", ".join([f"topic {topic}: {kind}", *details]))
        return kind

    def _transform_topics(self) -> list[str | None]:
        if not self._parameters["transforms.enabled"]:
            return []
        topics = [self._topics.transforms(leaf, self.topics[0]) for leaf in ("/tf", "/tf_static")]
        found = " and ".join(filter(None, topics)) or "none, as the bag has no /tf or /tf_static"
        self.notes.append(f"transforms: {found}")
        return topics

    def _rows(self, topic: str, sensor: Sensor) -> Iterator[Batch]:
        for decoder, block, lost in self._blocks(topic, sensor):
            for batch in decoder.batches(block) if decoder else ():
                if not self._oriented:
                    self.skips_orientations = self.skips_orientations or batch.is_turned
                    batch.orientations = batch.orientation_covariances = None
                yield batch
            if lost := lost + (0 if decoder else len(block.times)):
                yield replace(join_batches([]), unreadable=lost)

    def _raw_edges(self, topic: str | None, static: bool = False) -> Iterator[RawEdges]:
        for decoder, block, lost in self._blocks(topic, _ALL_FRAMES):
            if lost or not decoder:
                self._warn_of_edges()
            for part in decoder.parts(block) if decoder else ():
                notation = repeat(static), repeat(bool(decoder and not decoder.cdr))
                yield from zip(part.times.tolist(), part.payloads(), *notation, strict=False)

    def _edges(self, topic: str) -> Iterator[Transform]:
        for raw in self._raw_edges(topic):
            with suppress(ValueError):  # it is counted when the rows are read
                yield from transforms_in(raw)

    def _warn_of_edges(self) -> None:
        warnings.warn(f"{self._path} has TF messages that cannot be decoded", stacklevel=1)

    def _messages(self, topic: str | None, sensor: Sensor, index: int) -> Iterator[BagMessage]:
        for decoder, block, _ in self._blocks(topic, sensor):
            for time, message in decoder.messages(block) if decoder else ():
                yield BagMessage(index, message, time)

    def _blocks(
        self, topic: str | None, sensor: Sensor
    ) -> Iterator[tuple[Decoder | None, Block, int]]:
        """A topic's messages with their decoder, and the count of those that are lost."""
        total, done = sum(storage.size for storage in self._storages), 0
        decoders: dict[Channel, Decoder | None] = {}
        for storage in self._storages:
            for keys in _channels_of(storage, topic):
                if (channel := storage.channels[keys[0]]) not in decoders:
                    decoders[channel] = _decoder(channel, sensor)
                for block, share, lost in storage.pieces(keys):
                    self._advance(sensor, topic, (done + share * storage.size) / total)
                    yield decoders[channel], block, lost
            done += storage.size
        self._advance(sensor, topic, 1.0)

    def _advance(self, sensor: Sensor, topic: str | None, progress: float) -> None:
        if sensor is not _ALL_FRAMES:
            self._progress[topic] = max(progress, self._progress.get(topic, 0.0))


def _channels_of(storage: Storage, topic: str | None) -> list[list[int]]:
    """A topic has a channel for each publisher in ROS 1, and might have one for each type."""
    groups: dict[tuple[str, str], list[int]] = {}
    for key, channel in storage.channels.items():
        if channel.name == topic:
            kind = short_name(channel.type) or channel.type
            groups.setdefault((kind, channel.encoding), []).append(key)
    return list(groups.values())


def _decoder(channel: Channel, sensor: Sensor) -> Decoder | None:
    """None for a further type on the topic that this sensor cannot read."""
    try:
        return Decoder(channel, sensor)
    except InputError:
        return None
