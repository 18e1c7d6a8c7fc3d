"""A batch through the pipeline, with the result of `Pipeline.take` on each row."""

import heapq
from operator import attrgetter
from typing import Any

from rfls_ros.tracking.measurements import Batch, Transform
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State, Track

_CHUNK = 1 << 16  # rows at a time, which keeps the work in the cache


def take_batch(pipeline: Pipeline, batch: Batch) -> Track:
    """Return the estimates that this batch completes, not yet labelled."""
    return pipeline.gather(pieces_of(pipeline, batch))


def pieces_of(pipeline: Pipeline, batch: Batch) -> list[State | Track]:
    """The same, not yet joined."""
    pipeline.counters.note_unreadable(batch.unreadable)
    pieces: list[State | Track] = []
    if batch.transforms:
        item: Any
        for item in heapq.merge(batch.transforms, batch, key=attrgetter("received")):
            if isinstance(item, Transform):
                pieces += pipeline.take_transforms([item])
            else:
                pieces += pipeline.take(item)
    else:
        for start in range(0, len(batch), _CHUNK):
            pieces += pipeline.take_many(batch[start : start + _CHUNK])
    return pieces
