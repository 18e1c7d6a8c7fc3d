"""One channel's messages to one sensor's rows, by the quickest way that gives the node's result."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.bags.decoding.bulk import BULK_TYPES, Rows, in_bulk
from rfls_ros.recordings.bags.decoding.definitions import Definitions
from rfls_ros.recordings.bags.decoding.deserializer import Deserializer
from rfls_ros.recordings.bags.storage.base import BLOCK_BYTES, Block, Channel, gather
from rfls_ros.recordings.bags.storage.compression import ZSTD_MAGIC, unpack
from rfls_ros.recordings.messages import FieldError, extractor, frame_matcher, short_name
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.tracking.measurements import Batch, Measurement, join_batches

ENCODINGS = ("cdr", "ros1")

# What the extractors raise where a field has a standard name, but another type.
_MISSHAPEN = (AttributeError, IndexError, OverflowError, TypeError, ValueError)
_MAX_PACKED_MESSAGE = 1 << 24  # bytes, once unpacked


def deserializer_of(channel: Channel) -> Deserializer:
    """Raises an `InputError` that says what is wrong with the channel's definition."""
    if channel.encoding not in ENCODINGS:
        raise InputError(f"its encoding is {channel.encoding!r:.40}, not a ROS one")
    is_fixed = short_name(channel.type) in (*BULK_TYPES, "PoseArray")
    cdr = channel.encoding == "cdr"
    definitions = Definitions(channel.type, "" if is_fixed else channel.definition, ros1=not cdr)
    return Deserializer(definitions, cdr)


class Decoder:
    """Messages that cannot be decoded are counted as unreadable."""

    def __init__(self, channel: Channel, sensor: Sensor) -> None:
        self._channel, self._cdr = channel, channel.encoding == "cdr"
        self._deserialize = deserializer_of(channel)
        blank = self._deserialize.blank
        self._extract = extractor(channel.type, sensor, 0, blank)
        try:
            rows = extractor(channel.type, sensor, 0)(blank, 1)
        except (FieldError, *_MISSHAPEN):
            rows = []
        self.is_stamped = not any(row.stamp for row in rows)
        self._short = "" if sensor.paths else short_name(channel.type)
        self._matches, self._warned = frame_matcher(sensor.child_frame), False

    def batches(self, block: Block) -> Iterator[Batch]:
        return map(self._decode, self._parts(block))

    def messages(self, block: Block) -> Iterator[tuple[int, Any]]:
        """Each message's bag time, and the message as nested namespaces, or None."""
        for part in self._parts(block):
            yield from zip(
                part.times.tolist(), map(self._deserialize, part.payloads()), strict=True
            )

    def _parts(self, block: Block) -> Iterator[Block]:
        for part in _slices(block):
            is_packed = self._cdr and (gather(part.data, part.starts, "S4") == ZSTD_MAGIC).any()
            yield from _unpacked(part) if is_packed else [part]

    def _decode(self, block: Block) -> Batch:
        if self._short not in BULK_TYPES:
            try:
                return self._singly(block).batch
            except _MISSHAPEN:
                topic, kind, *_ = self._channel
                raise InputError(f"{topic} has an unusual definition of {kind}") from None
        (batch, owners), regular = in_bulk(block, self._short, self._cdr)
        kept = regular[owners]
        if self._short == "TFMessage":
            batch, owners = self._matching(batch, owners, kept)
        elif not kept.all():
            batch, owners = batch[np.flatnonzero(kept)], owners[kept]
        if regular.all():
            return batch
        others = np.flatnonzero(~regular)
        single = self._singly(block.take(others))
        order = np.argsort(np.concatenate([owners, others[single.owners]]), kind="stable")
        return replace(
            join_batches([batch, single.batch])[order], unreadable=single.batch.unreadable
        )

    def _matching(self, edges: Batch, owners: np.ndarray, kept: np.ndarray) -> Rows:
        """The edges to the sensor's frames, as the extractor gives them."""
        children = edges.keys or []
        if unwanted := {name for name in set(children) if not self._matches(name)}:
            kept = kept & ~np.fromiter(map(unwanted.__contains__, children), bool, len(children))
        if not kept.all():
            edges, owners = edges[np.flatnonzero(kept)], owners[kept]
        following = np.searchsorted(owners, owners, "right") - np.arange(len(owners)) - 1
        frames, keys = _unslashed(edges.frames or []), _unslashed(edges.keys or [])
        return Rows(replace(edges, frames=frames, keys=keys, following=following), owners)

    def _singly(self, block: Block) -> Rows:
        rows: list[Measurement] = []
        owners: list[int] = []
        unreadable = len(block.times)
        times = block.times.tolist()
        for index, payload in enumerate(block.payloads()):
            if (message := self._deserialize(payload)) is None:
                continue
            try:
                rows += self._extract(message, times[index])
            except FieldError as error:
                if not self._warned:
                    self._warned = True
                    warnings.warn(f"on {self._channel.topic}, {error}", stacklevel=2)
            else:
                owners += [index] * (len(rows) - len(owners))
                unreadable -= 1
        return Rows(replace(_batch_of(rows), unreadable=unreadable), np.array(owners, np.int64))


def _slices(block: Block) -> Iterator[Block]:
    """Parts of few enough messages and bytes."""
    volumes = np.cumsum(block.ends - block.starts) // BLOCK_BYTES
    cuts = {*range(0, len(volumes), BATCH_ROWS), *(np.flatnonzero(np.diff(volumes)) + 1).tolist()}
    return (block.take(slice(*span)) for span in pairwise([*sorted(cuts), len(volumes)]))


def _unpacked(block: Block) -> Iterator[Block]:
    """Undo rosbag2's compression of each message."""
    payloads, size, first = [], 0, 0
    for count, payload in enumerate(block.payloads(), 1):
        is_packed = payload.startswith(ZSTD_MAGIC)
        payloads.append(unpack("zstd", payload, _MAX_PACKED_MESSAGE) if is_packed else payload)
        size += len(payloads[-1])
        if size > BLOCK_BYTES or count == len(block.times):
            yield Block.of(block.times[first:count], payloads)
            payloads, size, first = [], 0, count


def _unslashed(names: list[str]) -> list[str]:
    is_slashed = any(name.startswith("/") for name in set(names))
    return [name.lstrip("/") for name in names] if is_slashed else names


def _batch_of(rows: list[Measurement]) -> Batch:
    if not all(isinstance(row.frame, str) and isinstance(row.key, str) for row in rows):
        raise TypeError("a name is no text")
    return Batch.of(rows)
