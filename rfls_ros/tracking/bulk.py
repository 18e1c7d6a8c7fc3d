"""A batch through the pipeline: plain stretches in compiled code, the other rows one by one.

The result is that of `Pipeline.take` on each row.
"""

import numpy as np

from rfls_ros.tracking.inputs.intake import Intake
from rfls_ros.tracking.inputs.zero_stamps import ZeroStamps
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.targets.roster import Roster
from rfls_ros.tracking.targets.target import patience
from rfls_ros.tracking.track import Track, join_tracks

_MAX_RUN = 1 << 15


def take_batch(pipeline: Pipeline, batch: Batch) -> Track:
    """Return the estimates that this batch completes, not yet labelled."""
    pipeline.note_unreadable(batch.unreadable)
    match pipeline.stages:
        case [ZeroStamps() as zero_stamps, Intake() as intake, Roster()] if (
            pipeline.strict and not pipeline.keyed
        ):
            row, states = 0, []
            while row < len(batch) and not pipeline.targets:  # this fixes frame and origin
                states += pipeline.take(next(iter(batch[row : row + 1])))
                row += 1
            parts, batch = [pipeline.gather(states)], batch[row:]
            if len(batch):
                parts += _in_runs(pipeline, zero_stamps, intake, batch)
            return join_tracks(parts)
    return _one_by_one(pipeline, batch)


def _one_by_one(pipeline: Pipeline, batch: Batch) -> Track:
    return pipeline.gather([state for row in batch for state in pipeline.take(row)])


def _in_runs(
    pipeline: Pipeline, zero_stamps: ZeroStamps, intake: Intake, batch: Batch
) -> list[Track]:
    target, (plain, samples) = pipeline.targets[""], intake.screen(batch)
    # A row is safe when a plain row follows it in time, which settles any doubt about its stamp.
    steps = np.diff(samples.stamps)
    safe = plain[:-1] & plain[1:] & (steps > 0) & (steps <= patience(pipeline.parameters))
    runs = np.flatnonzero(np.diff(safe, prepend=False, append=False)).reshape(-1, 2)
    shortest = max(32, pipeline.parameters["lag"] // 8)  # a run costs O(lag) to begin and end
    parts, row = [], 0
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= shortest].tolist():
        parts.append(_one_by_one(pipeline, batch[row:start]))
        row = start
        while row < stop:
            taken = 0
            if target.continues_at(int(samples.stamps[row])) and not zero_stamps.pending:
                taken, track = target.run(samples[row : min(stop, row + _MAX_RUN)])
                intake.note_admitted(batch[row : row + taken], samples[row : row + taken])
                parts.append(track)
            if not taken:
                parts.append(_one_by_one(pipeline, batch[row : row + 1]))
            row += taken or 1
    return [*parts, _one_by_one(pipeline, batch[row:])]
