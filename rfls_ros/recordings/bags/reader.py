"""ROS 1 and ROS 2 bags as a `Recording`."""

import heapq
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.recordings.bags.decoding.decoder import Decoder
from rfls_ros.recordings.bags.files import METADATA, bag_parts, belonging, open_all
from rfls_ros.recordings.bags.storage.base import Block, Channel, Storage
from rfls_ros.recordings.bags.streams import cut_between_times, regrouped, unpacked
from rfls_ros.recordings.bags.topics import TF, Topics, choose_frame
from rfls_ros.recordings.messages.known import short_name
from rfls_ros.recordings.recording import BATCH_ROWS, ChoiceError
from rfls_ros.recordings.transforms import Edges, RawEdges, transforms_in
from rfls_ros.tracking.measurements import Batch, Measurement, Transform, join_batches

_PLAIN = sensors_of(Parameters())[0]
_ALL_FRAMES = _PLAIN._replace(child_frame="*")
_KEYED_ROWS = 40_000  # in a batch of several targets, so that each has a long run of its own


class BagMessage(NamedTuple):
    source: int  # the sensor; past the sensors, /tf and then /tf_static
    received: int
    message: Any  # nested namespaces; None if it cannot be read
    rows: list[Measurement]  # none of TF


class _Part(NamedTuple):
    """One source's messages of one type, in a stretch of the bag."""

    source: int
    decoder: Decoder
    block: Block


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
        self._progress = 0.0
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
        self.unstamped: list[int] = []  # the sensors whose stamps are the bag times
        self.types = tuple(map(self._settle, range(len(topics))))
        self._edge_topics = self._transform_topics()

    def batches(self) -> Iterator[Batch]:
        parameters, edges = self._parameters, Edges(lambda _: self._warn_of_edges())
        edges.need(parameters["frame"])
        least = BATCH_ROWS // 2 * len(self.topics)
        if parameters["targets.enabled"] and not parameters["targets.associate"]:
            least = least if self._edge_topics else _KEYED_ROWS  # transforms go row by row
        stretches = self._stretches(self._edge_topics | dict(enumerate(self.topics)))
        return regrouped((self._batch(*stretch, edges) for stretch in stretches), least)

    def messages(self) -> Iterator[BagMessage]:
        """The sensors' whole messages, and TF where it is used, for playing them."""
        others = {n: topic for n, topic in self._edge_topics.items() if topic not in self.topics}
        for parts, _ in self._stretches(others | dict(enumerate(self.topics))):
            found = (block.each(source, decoder) for source, decoder, block in parts)
            for time, payload, source, decoder in heapq.merge(*found, key=itemgetter(0)):
                yield BagMessage(source, time, *decoder.whole(payload, time))

    def progress(self) -> float:
        return min(self._progress, 1.0)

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
            frame = choose_frame(source, sensor, self._given, self._all_edges(topic), refuse)
            sensor = self._sensors[index] = sensor._replace(child_frame=frame)
            details.append(f"child_frame {frame}")
        try:
            is_stamped = Decoder(channel, sensor).is_stamped
        except InputError as error:
            raise InputError(f"{topic} ({channel.type}) in {self._path}: {error}") from None
        if not is_stamped:
            self.unstamped.append(index)
            details.append("stamped with the bag time")
        self.notes.append(", ".join([f"topic {topic}: {kind}", *details]))
        return kind

    def _transform_topics(self) -> dict[int, str]:
        """By source, the static one first."""
        if not self._parameters["transforms.enabled"]:
            return {}
        topics = [self._topics.transforms(leaf, self.topics[0]) for leaf in ("/tf", "/tf_static")]
        found = " and ".join(filter(None, topics)) or "none, as the bag has no /tf or /tf_static"
        self.notes.append(f"transforms: {found}")
        return {len(self.topics) + n: topic for n in (1, 0) if (topic := topics[n])}

    def _stretches(self, topics: Mapping[int, str]) -> Iterator[tuple[list[_Part], Counter[int]]]:
        """One pass over these sources' topics, a few thousand messages at a time.

        Yields their parts in the order of `topics`, which decides between equal bag times, and
        by source the count of the messages that are lost.
        """
        total, done, self._progress = sum(storage.size for storage in self._storages), 0, 0.0
        decoder_of = cache(self._decoder)  # one for all the files, since it learns from messages
        for storage in self._storages:
            groups = [
                (source, decoder_of(source, storage.channels[keys[0]]), keys)
                for source, topic in topics.items()
                for keys in _channels_of(storage, topic)
            ]
            missing: Counter[int] = Counter()
            blocks = unpacked(storage, {key for *_, keys in groups for key in keys}, missing)
            for block in cut_between_times(blocks) if len(topics) > 1 else blocks:
                parts, lost = [], Counter[int]()
                for source, decoder, keys in groups:
                    lost[source] += sum(missing[key] for key in keys)
                    if len((own := block.only(keys)).times) and decoder:
                        parts.append(_Part(source, decoder, own))
                    else:
                        lost[source] += len(own.times)
                missing.clear()
                share = (done + storage.progress * storage.size) / total
                self._progress = max(self._progress, share)
                yield parts, lost
            done += storage.size
        self._progress = 1.0

    def _decoder(self, source: int, channel: Channel) -> Decoder | None:
        """None for a further type on the topic that this source cannot read."""
        try:
            return Decoder(channel, [*self._sensors, _ALL_FRAMES, _ALL_FRAMES][source])
        except InputError:
            return None

    def _batch(self, parts: list[_Part], lost: Counter[int], edges: Edges) -> Batch:
        """A stretch's rows, and the transforms that their frames need."""
        batches, raws = [], []
        for part in parts:
            if part.source in self._edge_topics:
                raws.append(self._raw(part))
            else:
                batches.append(rows := part.decoder.rows(part.block))
                rows.sensors = np.full(len(rows), part.source) if part.source else None
        batch = batches[0] if len(batches) == 1 else _interleaved(batches)
        batch.unreadable += sum(lost[sensor] for sensor in range(len(self.topics)))
        if not self._oriented:
            self.skips_orientations = self.skips_orientations or batch.is_turned
            batch.orientations = batch.orientation_covariances = None
        if any(lost[source] for source in self._edge_topics):
            self._warn_of_edges()
        if self._edge_topics:
            past = map(edges.need, dict.fromkeys(batch.frames or ()))
            new = map(edges.sift, heapq.merge(*raws, key=itemgetter(0)))
            batch.transforms = [edge for passed in chain(past, new) for edge in passed]
        return batch

    def _raw(self, part: _Part) -> Iterator[RawEdges]:
        return part.block.each(part.source > len(self.topics), not part.decoder.cdr)

    def _all_edges(self, topic: str) -> Iterator[Transform]:
        for parts, _ in self._stretches({len(self.topics): topic}):
            for raw in chain.from_iterable(map(self._raw, parts)):
                with suppress(ValueError):  # it is counted when the rows are read
                    yield from transforms_in(raw)

    def _warn_of_edges(self) -> None:
        warnings.warn(f"{self._path} has TF messages that cannot be decoded", stacklevel=1)


def _interleaved(batches: list[Batch]) -> Batch:
    """By bag time, and else in the order given."""
    joined = join_batches(batches)
    order = np.argsort(joined.filled("received"), kind="stable")
    return replace(joined[order], unreadable=joined.unreadable)


def _channels_of(storage: Storage, topic: str) -> list[list[int]]:
    """A topic has a channel for each publisher in ROS 1, and might have one for each type."""
    groups: dict[tuple[str, str], list[int]] = {}
    for key, channel in storage.channels.items():
        if channel.name == topic:
            kind = short_name(channel.type) or channel.type
            groups.setdefault((kind, channel.encoding), []).append(key)
    return list(groups.values())
