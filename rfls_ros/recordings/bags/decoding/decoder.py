"""One channel's messages to one sensor's rows, by the quickest way that gives the node's result."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.bags.decoding.bulk import in_bulk
from rfls_ros.recordings.bags.decoding.definitions import Definitions
from rfls_ros.recordings.bags.decoding.deserializer import Deserializer
from rfls_ros.recordings.bags.storage.base import BLOCK_BYTES, Block, Channel, gather
from rfls_ros.recordings.bags.storage.compression import ZSTD_MAGIC, unpack
from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.fields import FieldError
from rfls_ros.recordings.messages.known import POSITION_TYPES, frame_matcher, short_name
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.recordings.transforms import transforms_in
from rfls_ros.tracking.measurements import Batch, Measurement, join_batches

ENCODINGS = ("cdr", "ros1")

# What the extractors raise where a field has a standard name, but another type.
_MISSHAPEN = (AttributeError, IndexError, OverflowError, TypeError, ValueError)
_MAX_PACKED_MESSAGE = 1 << 24  # bytes, once unpacked


def deserializer_of(channel: Channel) -> Deserializer:
    """Raises an `InputError` that says what is wrong with the channel's definition."""
    if channel.encoding not in ENCODINGS:
        raise InputError(f"its encoding is {channel.encoding!r:.40}, not a ROS one")
    is_fixed = short_name(channel.type) in (*POSITION_TYPES, "PoseArray", "TFMessage")
    cdr = channel.encoding == "cdr"
    definitions = Definitions(channel.type, "" if is_fixed else channel.definition, ros1=not cdr)
    return Deserializer(definitions, cdr)


class Decoder:
    """Messages that cannot be decoded are counted as unreadable."""

    def __init__(self, channel: Channel, sensor: Sensor) -> None:
        self._channel, self.cdr = channel, channel.encoding == "cdr"
        self._deserialize = deserializer_of(channel)
        blank = self._deserialize.blank
        self._extract = extractor(channel.type, sensor, 0, blank)
        try:
            rows = extractor(channel.type, sensor, 0, blank)(blank, 1)
        except (FieldError, *_MISSHAPEN):
            rows = []
        self.is_stamped = not any(row.stamp for row in rows)
        self._short = "" if sensor.paths else short_name(channel.type)
        self._matches, self._warned = frame_matcher(sensor.child_frame), False

    def batches(self, block: Block) -> Iterator[Batch]:
        return map(self._decode, self.parts(block))

    def messages(self, block: Block) -> Iterator[tuple[int, Any]]:
        """Each message's bag time, and the message as nested namespaces, or None."""
        for part in self.parts(block):
            yield from zip(
                part.times.tolist(), map(self._deserialize, part.payloads()), strict=True
            )

    def parts(self, block: Block) -> Iterator[Block]:
        """The same messages, unpacked, and few enough at a time."""
        for part in _slices(block):
            is_packed = self.cdr and (gather(part.data, part.starts, "S4") == ZSTD_MAGIC).any()
            yield from _unpacked(part) if is_packed else [part]

    def _decode(self, block: Block) -> Batch:
        if self._short not in POSITION_TYPES:
            try:
                return self._singly(block)[0]
            except _MISSHAPEN:
                topic, kind, *_ = self._channel
                raise InputError(f"{topic} has an unusual definition of {kind}") from None
        batch, regular = in_bulk(block, self._short, self.cdr)
        if regular.all():
            return batch
        kept, others = np.flatnonzero(regular), np.flatnonzero(~regular)
        single, read = self._singly(block.take(others))
        order = np.argsort(np.concatenate([kept, others[read]]))
        return replace(join_batches([batch[kept], single])[order], unreadable=single.unreadable)

    def _singly(self, block: Block) -> tuple[Batch, list[int]]:
        """The rows, and which of the messages could be read."""
        rows: list[Measurement] = []
        read = []
        times = block.times.tolist()
        for index, payload in enumerate(block.payloads()):
            if (message := self._message(payload)) is None:
                continue
            try:
                rows += self._extract(message, times[index])
                read.append(index)
            except FieldError as error:
                if not self._warned:
                    self._warned = True
                    warnings.warn(f"on {self._channel.topic}, {error}", stacklevel=2)
        if not all(isinstance(row.frame, str) and isinstance(row.key, str) for row in rows):
            raise TypeError("a name is no text")
        return replace(Batch.of(rows), unreadable=len(times) - len(read)), read

    def _message(self, payload: bytes) -> Any:
        """As the extractor takes it, or None."""
        if self._short != "TFMessage":
            return self._deserialize(payload)
        try:
            return transforms_in((None, payload, False, not self.cdr), self._matches)
        except ValueError:
            return None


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
