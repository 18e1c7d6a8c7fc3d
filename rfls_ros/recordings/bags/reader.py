"""ROS 1 and ROS 2 bags as a `Recording`."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Integers
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.bags.decoding import decode
from rfls_ros.recordings.bags.files import METADATA, bag_parts, belonging, open_storage
from rfls_ros.recordings.bags.storage.base import Block, Channel, Storage
from rfls_ros.recordings.messages import POSITION_TYPES
from rfls_ros.recordings.recording import BATCH_ROWS, choose_topics, join_batches, take_rows
from rfls_ros.tracking.measurements import Batch

_SHORT_TYPES = {
    spelling: short
    for short, name in POSITION_TYPES.items()
    for spelling in (name, name.replace("/msg/", "/"))
}


class BagRecording:
    """Each topic comes in the order of the files; several are merged by bag time."""

    unit_is_assumed = False

    def __init__(
        self,
        path: Path,
        topics: Sequence[str | None],
        scratch: Path,
        parameters: Parameters | None = None,
    ) -> None:
        path = path.parent if path.name == METADATA else path
        parts = bag_parts(path)
        self.files = belonging(path, parts)
        self._storages = _open_all(parts, scratch)
        available = self._position_topics(path)
        for name in topics:
            self._refuse_other_type(path, name, available)
        self.topics = tuple(choose_topics(path, topics, available))
        self.types = tuple(available[topic] for topic in self.topics)
        self.notes = [f"{t}: {k}" for t, k in zip(self.topics, self.types, strict=True)]
        self._progress = [0.0] * len(topics)

    def batches(self) -> Iterator[Batch]:
        self._progress = [0.0] * len(self.topics)
        streams = [_regrouped(self._stream(sensor)) for sensor in range(len(self.topics))]
        return streams[0] if len(streams) == 1 else _regrouped(_merged(streams))

    def progress(self) -> float:
        return min(sum(self._progress) / len(self._progress), 1.0)

    def _position_topics(self, path: Path) -> dict[str, str]:
        found: dict[str, str] = {}
        for storage in self._storages:
            for key, channel in storage.channels.items():
                short = _short_type(channel)
                if short and _topic(channel) not in found and storage.has_messages(key):
                    found[_topic(channel)] = short
        if not found:
            others = sorted({f"{c.topic} ({c.type})" for c in self._channels()})
            raise InputError(
                f"{path} has no messages of a position type ({', '.join(POSITION_TYPES)}); "
                f"its topics are: {', '.join(others) or 'none':.1000}"
            )
        return found

    def _refuse_other_type(self, path: Path, name: str | None, available: dict[str, str]) -> None:
        """Where the topic is there but of no use, say why, besides listing the choices."""
        for channel in self._channels() if name else ():
            if _topic(channel).strip("/") == str(name).strip("/"):
                try:
                    choose_topics(path, [name], available)
                except InputError as error:
                    reason = "no messages" if _short_type(channel) else f"the type {channel.type}"
                    raise type(error)(f"{_topic(channel)} has {reason}, so {error}") from None

    def _channels(self) -> list[Channel]:
        return [channel for storage in self._storages for channel in storage.channels.values()]

    def _stream(self, sensor: int) -> Iterator[Batch]:
        total, done = sum(storage.size for storage in self._storages), 0
        for storage in self._storages:
            for channel, keys in _channels_of(storage, self.topics[sensor]).items():
                for block, progress, lost in storage.pieces(keys):
                    self._progress[sensor] = (done + progress * storage.size) / total
                    yield from _decoded(block, channel)
                    if lost:
                        yield replace(join_batches([]), unreadable=lost)
            done += storage.size
        self._progress[sensor] = 1.0


def _open_all(parts: list[Path], scratch: Path) -> list[Storage]:
    opened = [open_storage(part, scratch / str(index)) for index, part in enumerate(parts)]
    storages = [storage for storage in opened if storage is not None]
    for part, storage in zip(parts, opened, strict=True):
        if storage is None:
            fault = "does not begin as a bag does" if part.stat().st_size else "is empty"
            if not storages:
                raise InputError(f"{part} {fault}")
            warnings.warn(f"{part} {fault}: the other files are read", stacklevel=2)
    return storages


def _topic(channel: Channel) -> str:
    return "/" + channel.topic.strip("/")


def _short_type(channel: Channel) -> str:
    return _SHORT_TYPES.get(channel.type, "") if channel.encoding in ("cdr", "ros1") else ""


def _channels_of(storage: Storage, topic: str) -> dict[Channel, list[int]]:
    """A topic has a channel for each publisher in ROS 1, and might have one for each type."""
    groups: dict[Channel, list[int]] = {}
    for key, channel in storage.channels.items():
        if _topic(channel) == topic:
            groups.setdefault(channel._replace(topic=topic), []).append(key)
    return groups


def _decoded(block: Block, channel: Channel) -> Iterator[Batch]:
    if not (short := _short_type(channel)):
        yield replace(join_batches([]), unreadable=len(block.times))
        return
    for start in range(0, len(block.times), BATCH_ROWS):
        columns = (column[start : start + BATCH_ROWS] for column in block[1:])
        yield decode(Block(block.data, *columns), short, channel.encoding)


def _regrouped(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Join small batches: a chunk full of images may hold a single position."""
    held: list[Batch] = []
    count = 0
    for batch in batches:
        held.append(batch)
        count += len(batch) + batch.unreadable
        if count >= BATCH_ROWS // 2:
            yield held[0] if len(held) == 1 else join_batches(held)
            held, count = [], 0
    if count:
        yield join_batches(held)


def _merged(streams: list[Iterator[Batch]]) -> Iterator[Batch]:
    """Interleave the sensors by bag time, as playing the bag would."""
    waiting = dict.fromkeys(range(len(streams)), join_batches([]))
    while waiting:
        for sensor in list(waiting):
            while sensor in waiting and not len(waiting[sensor]):
                if (batch := next(streams[sensor], None)) is None:
                    del waiting[sensor]
                    continue
                yield replace(join_batches([]), unreadable=batch.unreadable)
                waiting[sensor] = replace(batch, sensors=np.full(len(batch), sensor), unreadable=0)
        if waiting:
            yield _take_earliest(waiting)


def _take_earliest(waiting: dict[int, Batch]) -> Batch:
    """Remove the rows up to the time at which the first sensor runs out, and merge them."""
    clocks = {sensor: _clock(batch) for sensor, batch in waiting.items()}
    horizon = min(clock[-1] for clock in clocks.values())
    parts, times = [], []
    for sensor, clock in clocks.items():
        due = clock <= horizon
        parts.append(take_rows(waiting[sensor], np.flatnonzero(due)))
        times.append(clock[due])
        waiting[sensor] = take_rows(waiting[sensor], np.flatnonzero(~due))
    return take_rows(join_batches(parts), np.argsort(np.concatenate(times), kind="stable"))


def _clock(batch: Batch) -> Integers:
    """Bag time that never runs back, so that each sensor keeps its own order."""
    assert batch.received is not None
    return np.maximum.accumulate(batch.received)
