"""How well tracks keep their targets' identities: IDF1 and MOTA against a truth with ids.

The definitions are those of Ristani et al. (2016) and of Bernardin and Stiefelhagen (2008).
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats

Frame = dict[str, Sequence[float]]  # the positions at one stamp, by id


class Identity(NamedTuple):
    idf1: float
    mota: float
    switches: int
    misses: int
    false_positives: int


class Tally:
    """The scores of successive frames. A track matches a target within `distance` of it."""

    def __init__(self, distance: float) -> None:
        self._distance = distance
        self._near: Counter[tuple[str, str]] = Counter()  # frames, by target and track
        self._partners: dict[str, str] = {}  # each target's last track
        self._targets = self._tracks = self._matches = self._switches = 0

    def add(self, truth: Frame, estimates: Frame) -> None:
        self._targets += len(truth)
        self._tracks += len(estimates)
        if not truth or not estimates:
            return
        from scipy.spatial.distance import cdist

        targets, tracks = list(truth), list(estimates)
        distances = cdist(list(truth.values()), list(estimates.values()))
        near = distances <= self._distance
        self._near.update((targets[i], tracks[j]) for i, j in np.argwhere(near).tolist())
        columns = {track: j for j, track in enumerate(tracks)}
        for i, target in enumerate(targets):  # a match holds for as long as it is near
            j = columns.get(self._partners.get(target, ""), -1)
            if j >= 0 and near[i, j]:
                near[i], near[:, j] = False, False
                self._matches += 1
        most = self._distance * len(targets) + 1  # so that one more match beats any distances
        for i, j in _heaviest(np.where(near, most - distances, 0)):
            self._matches += 1
            self._switches += self._partners.get(targets[i], tracks[j]) != tracks[j]
            self._partners[targets[i]] = tracks[j]

    def result(self) -> Identity:
        rows, columns = ({pair[side] for pair in self._near} for side in (0, 1))
        row_of, column_of = ({key: i for i, key in enumerate(keys)} for keys in (rows, columns))
        frames = np.zeros((len(rows), len(columns)))
        for (target, track), count in self._near.items():
            frames[row_of[target], column_of[track]] = count
        agreed = float(sum(frames[pair] for pair in _heaviest(frames)))
        misses, extra = self._targets - self._matches, self._tracks - self._matches
        if not self._targets:
            return Identity(math.nan, math.nan, 0, misses, extra)
        mota = 1 - (misses + extra + self._switches) / self._targets
        idf1 = 2 * agreed / (self._targets + self._tracks)
        return Identity(idf1, mota, self._switches, misses, extra)


def _heaviest(gains: Floats) -> list[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment

    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return [(i, j) for i, j in pairs if gains[i, j] > 0]
