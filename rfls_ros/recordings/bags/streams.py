"""Streams of batches, joined by bag time as playing the bag would."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.recordings.messages.stamps import BAD_STAMP
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.tracking.measurements import Batch, Transform, join_batches

_HISTORY = 10 * 10**9  # nanoseconds that a TF buffer keeps
_MAX_HISTORY = 200_000  # edges
_MAX_LINKS = 100_000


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
    batches: Iterator[Batch], edges: Iterator[Batch], frame: str
) -> Iterator[Batch]:
    """Give each batch the transforms of its stretch. `edges` are TF rows, static where sensor 1."""
    chains = _Chains(frame)
    edges = filter(len, edges)
    ahead = next(edges, None)
    for batch in batches:
        chains.need(batch.frames or ())
        unreadable, clock = batch.unreadable, _clock(batch)
        while ahead is not None and len(batch) and (end := _clock(ahead)[-1]) <= clock[-1]:
            cut = int(np.searchsorted(clock, end))
            yield replace(batch[:cut], transforms=chains.take(ahead))
            batch, clock, ahead = batch[cut:], clock[cut:], next(edges, None)
        due = join_batches([])
        if ahead is not None and len(batch):
            cut = int(np.searchsorted(_clock(ahead), clock[-1], "right"))
            due, ahead = ahead[:cut], ahead[cut:]
        yield replace(batch, transforms=chains.take(due), unreadable=unreadable)
    while ahead is not None:  # the last measurements may be waiting for these
        yield replace(join_batches([]), transforms=chains.take(ahead))
        ahead = next(edges, None)


class _Chains:
    """Passes on the static edges, and those that lie above the frames in use.

    The others are kept as columns for as long as a TF buffer would, in case they come into use.
    """

    def __init__(self, frame: str) -> None:
        self._parents: dict[str, set[str]] = {}
        self._links: set[tuple[str, str]] = set()
        self._needed: set[str] = set()
        self._passed: set[str] = set()
        self._history: deque[Batch] = deque()
        self.need([frame])

    def need(self, frames: Iterable[str]) -> None:
        pending = [frame.lstrip("/") for frame in set(frames)]
        while pending and len(self._needed) < _MAX_LINKS:
            if (frame := pending.pop()) not in self._needed:
                self._needed.add(frame)
                pending += self._parents.get(frame, ())

    def take(self, edges: Batch) -> list[Transform]:
        links = set(zip(edges.keys or (), edges.frames or (), strict=False)) - self._links
        for child, parent in links if len(self._links) < _MAX_LINKS else ():
            self._links.add((child, parent))
            self._parents.setdefault(child, set()).add(parent)
        self.need(parent for child, parent in links if child in self._needed)
        transforms = []
        if new := self._needed - self._passed:
            transforms = [edge for old in self._history for edge in _transforms(old, new, False)]
            self._passed |= new
        if len(edges):
            self._history.append(edges)
            horizon = _clock(edges)[0] - _HISTORY
            held = sum(map(len, self._history)) - len(edges)
            while held > _MAX_HISTORY or (held and _clock(self._history[0])[-1] < horizon):
                held -= len(self._history.popleft())
        return transforms + _transforms(edges, self._needed, True)


def _transforms(edges: Batch, children: set[str], with_static: bool) -> list[Transform]:
    static = edges.sensors == 1
    wanted = np.fromiter(map(children.__contains__, edges.keys or [""] * len(edges)), bool)
    rows = np.where(static, with_static, wanted & (edges.stamps != BAD_STAMP))
    return [
        Transform(
            e.stamp, e.frame, e.key, e.position, e.orientation or (), e.sensor > 0, e.received
        )
        for e in edges[np.flatnonzero(rows)]
    ]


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
    return np.maximum.accumulate(batch.stamps if batch.received is None else batch.received)
