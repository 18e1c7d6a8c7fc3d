"""How well tracks keep their targets' identities: IDF1 and MOTA against a truth with ids.

The definitions are those of Ristani et al. (2016) and of Bernardin and Stiefelhagen (2008).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats

Frame = dict[str, Sequence[float]]  # the positions at one stamp, by id
Frames = dict[int, Frame]  # by stamp


class Identity(NamedTuple):
    idf1: float
    mota: float
    switches: int
    misses: int
    false_positives: int


def score_identity(truth: Frames, estimates: Frames, distance: float) -> Identity:
    """A track matches a target within `distance` of it."""
    from scipy.spatial.distance import cdist

    together: Counter[tuple[str, str]] = Counter()  # frames in which they are near
    partners: dict[str, str] = {}  # each target's last track
    matches = switches = 0
    for stamp in sorted(s for s in truth if truth[s] and estimates.get(s)):
        targets, tracks = list(truth[stamp]), list(estimates[stamp])
        distances = cdist(list(truth[stamp].values()), list(estimates[stamp].values()))
        near = distances <= distance
        together.update((targets[i], tracks[j]) for i, j in np.argwhere(near).tolist())
        columns = {track: j for j, track in enumerate(tracks)}
        for i, target in enumerate(targets):  # a match holds for as long as it is near
            j = columns.get(partners.get(target, ""), -1)
            if j >= 0 and near[i, j]:
                near[i], near[:, j] = False, False
                matches += 1
        most = distance * len(targets) + 1  # so that one more match beats any distances
        for i, j in _heaviest(np.where(near, most - distances, 0)):
            matches += 1
            switches += partners.get(targets[i], tracks[j]) != tracks[j]
            partners[targets[i]] = tracks[j]
    true, found = (sum(map(len, frames.values())) for frames in (truth, estimates))
    misses, extra = true - matches, found - matches
    if not true:
        return Identity(math.nan, math.nan, 0, misses, extra)
    idf1, mota = 2 * _agreed(together) / (true + found), 1 - (misses + extra + switches) / true
    return Identity(idf1, mota, switches, misses, extra)


def paths_of(frames: Frames) -> dict[str, Floats]:
    """Each id's positions, in stamp order."""
    paths = defaultdict(list)
    for stamp in sorted(frames):
        for key, position in frames[stamp].items():
            paths[key].append(position)
    return {key: np.array(path) for key, path in paths.items()}


def _agreed(together: Counter[tuple[str, str]]) -> float:
    """The frames that targets share with their tracks, if each has one track for good."""
    rows, columns = ({pair[side] for pair in together} for side in (0, 1))
    row_of, column_of = ({key: i for i, key in enumerate(keys)} for keys in (rows, columns))
    frames = np.zeros((len(rows), len(columns)))
    for (target, track), count in together.items():
        frames[row_of[target], column_of[track]] = count
    return float(sum(frames[pair] for pair in _heaviest(frames)))


def _heaviest(gains: Floats) -> list[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment

    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return [(i, j) for i, j in pairs if gains[i, j] > 0]
