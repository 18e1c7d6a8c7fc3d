"""Many samples through one target: orderly stretches in compiled code, the rest one by one."""

from collections.abc import Callable, Iterator

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.tracking.measurements import Samples
from rfls_ros.tracking.stage import SHORTEST_RUN, stretches
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.targets.timeline import beyond_doubt
from rfls_ros.tracking.track import State, Track

Piece = tuple[Integers | int, Track | State]  # estimates, after the rows that completed them


def feed(
    target: Target, samples: Samples, lag: int, max_gap: int, note: Callable[[int, bool], None]
) -> Iterator[Piece]:
    """`note` is told the row that the target is about to take, or (true) has just taken."""
    # A run costs O(lag) to begin and end.
    for rows, is_safe in stretches(beyond_doubt(samples, max_gap), max(SHORTEST_RUN, lag // 8)):
        row = rows.start
        while row < rows.stop:
            taken = 0
            if is_safe and target.continues_at(int(samples.stamps[row])):
                taken, track = target.run(samples[row : rows.stop])
                yield np.arange(row + taken - len(track), row + taken), track
            if taken:
                note((row := row + taken) - 1, True)
                continue
            for sample in samples[row : row + 1 if is_safe else rows.stop]:
                note(row, False)
                yield from ((row, state) for state in target.push(sample))
                row += 1
