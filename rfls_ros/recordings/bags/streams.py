"""Streams of batches, joined by bag time as playing the bag would."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from math import inf

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.recordings.transforms import Edges, RawEdges
from rfls_ros.tracking.measurements import Batch, join_batches


def regrouped(batches: Iterator[Batch], least: int = BATCH_ROWS // 2) -> Iterator[Batch]:
    """Join small batches: a chunk full of images may hold a single position."""
    held: list[Batch] = []
    count = 0
    for batch in batches:
        if size := len(batch) + batch.unreadable:
            held.append(batch)
            count += size
        if count >= least:
            yield held[0] if len(held) == 1 else join_batches(held)
            held, count = [], 0
    if count:
        yield join_batches(held)


def merged(streams: list[Iterator[Batch]]) -> Iterator[Batch]:
    """Interleave the streams, and note in `sensors` which one each row is from."""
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


def with_transforms(
    batches: Iterator[Batch], messages: Iterator[RawEdges], edges: Edges
) -> Iterator[Batch]:
    """Give each batch the transforms of its stretch, a limited number at a time."""
    ahead, end = next(messages, None), join_batches([])
    for batch in chain(batches, [end]):  # the last measurements may be waiting for the rest
        passed = [edge for frame in dict.fromkeys(batch.frames or ()) for edge in edges.need(frame)]
        unreadable, clock = batch.unreadable, _clock(batch)
        until = inf if batch is end else int(clock.max(initial=-1))
        while ahead and (received := ahead[0] or 0) <= until:
            passed += edges.sift(ahead)
            if len(passed) >= BATCH_ROWS:
                cut = int(np.searchsorted(clock, received))
                yield replace(batch[:cut], transforms=passed)
                batch, clock, passed = batch[cut:], clock[cut:], []
            ahead = next(messages, None)
        yield replace(batch, transforms=passed, unreadable=unreadable)


def _take_earliest(waiting: dict[int, Batch]) -> Batch:
    """Remove the rows up to the time at which the first sensor runs out, and merge them."""
    clocks = {sensor: _clock(batch) for sensor, batch in waiting.items()}
    horizon = min(clock[-1] for clock in clocks.values())
    parts, times = [], []
    for sensor, clock in clocks.items():
        if due := int(np.searchsorted(clock, horizon, "right")):
            parts.append(waiting[sensor][:due])
            times.append(clock[:due])
            waiting[sensor] = waiting[sensor][due:]
    if len(parts) == 1:
        return parts[0]
    return join_batches(parts)[np.argsort(np.concatenate(times), kind="stable")]


def _clock(batch: Batch) -> Integers:
    """Bag time that never runs back, so that each sensor keeps its own order."""
    return np.maximum.accumulate(batch.filled("received"))
