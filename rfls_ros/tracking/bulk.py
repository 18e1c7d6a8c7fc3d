"""A batch through the pipeline: plain stretches in compiled code, the other rows one by one.

The result is that of `Pipeline.take` on each row.
"""

import numpy as np

from rfls_ros.tracking.inputs.intake import Screened
from rfls_ros.tracking.measurements import Batch, Sample
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.targets.target import Target, patience
from rfls_ros.tracking.targets.timeline import HISTORY
from rfls_ros.tracking.track import Track, join_tracks

_MAX_RUN = 1 << 15


def take_batch(pipeline: Pipeline, batch: Batch) -> Track:
    """Return the estimates that this batch completes, not yet labelled."""
    pipeline.counters.counts["received"] += batch.unreadable
    pipeline.counters.report("unreadable", count=batch.unreadable)
    if not pipeline.allows_bulk:
        return _one_by_one(pipeline, batch)
    row, states = 0, []
    while row < len(batch) and not pipeline.targets:  # the first sample fixes frame and origin
        states += pipeline.take(next(iter(batch[row : row + 1])))
        row += 1
    parts, batch = [pipeline.gather(states)], batch[row:]
    if len(batch):
        parts += _in_runs(pipeline, batch)
    return join_tracks(parts)


def _one_by_one(pipeline: Pipeline, batch: Batch) -> Track:
    return pipeline.gather([state for row in batch for state in pipeline.take(row)])


def _in_runs(pipeline: Pipeline, batch: Batch) -> list[Track]:
    target, screened = pipeline.targets[""], pipeline.intake.screen(batch)
    max_gap = patience(pipeline.parameters)
    # A row is safe when a plain row follows it in time, which settles any doubt about its stamp.
    steps = np.diff(screened.stamps)
    safe = screened.plain[:-1] & screened.plain[1:] & (steps > 0) & (steps <= max_gap)
    runs = np.flatnonzero(np.diff(safe, prepend=False, append=False)).reshape(-1, 2)
    shortest = max(32, pipeline.parameters["lag"] // 8)  # a run costs O(lag) to begin and end
    parts, row = [], 0
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= shortest].tolist():
        parts.append(_one_by_one(pipeline, batch[row:start]))
        row = start
        while row < stop:
            taken = 0
            if target.continues_at(int(screened.stamps[row])) and not pipeline.zero_stamps.held:
                rows = slice(row, min(stop, row + _MAX_RUN))
                taken, track = _run(pipeline, target, batch, screened, rows)
                parts.append(track)
            if not taken:
                parts.append(_one_by_one(pipeline, batch[row : row + 1]))
            row += taken or 1
    return [*parts, _one_by_one(pipeline, batch[row:])]


def _run(
    pipeline: Pipeline, target: Target, batch: Batch, screened: Screened, rows: slice
) -> tuple[int, Track]:
    noise = screened.noise[rows] if len(screened.noise) > 1 else screened.noise
    taken, track = target.run(screened.stamps[rows], screened.positions[rows], noise)
    end = rows.start + taken
    pipeline.counters.counts["received"] += taken
    pipeline.counters.report("bad_covariance", count=int(screened.replaced[rows.start : end].sum()))
    for row in range(max(rows.start, end - HISTORY), end):
        received = None if batch.received is None else int(batch.received[row])
        stamp, position = int(screened.stamps[row]), screened.positions[row].tolist()
        target.timeline.accept(Sample(stamp, position, (), received, "", 0))
    return taken, track
