"""A track's class, size and score, put in its estimates' records in place of their detections'.

The rule is in _portrait.hpp. It takes and gives rows of traits: a class's number, a score and
three sides.
"""

from dataclasses import replace
from math import isnan

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.engines.engine import compiled
from rfls_ros.tracking.measurements import NOWHERE, Batch, Measurement

TRAITS = 5
_MAX_CLASSES = 10_000  # further names count as none, or ids that pass for classes would fill memory
_NO_SIZE = np.array([NOWHERE])


class Classes(dict[str, int]):
    """Numbers each class as it comes. 0 is none."""

    def __init__(self) -> None:
        super().__init__({"": 0})
        self.names = [""]

    def __missing__(self, name: str) -> int:
        if len(self) > _MAX_CLASSES:
            return 0
        self.names.append(name)
        return self.setdefault(name, len(self))

    def traits_of(self, batch: Batch) -> Floats:
        numbers = np.fromiter(map(self.__getitem__, batch.filled("labels")), float, len(batch))
        own = batch.filled("label_scores")
        scores = np.where(np.isnan(own), batch.filled("scores"), own)
        return np.column_stack([numbers, scores, batch.filled("sizes", _NO_SIZE)])

    def portrayed(self, records: Batch, traits: Floats) -> Batch:
        """A column that has nothing to say is None."""
        numbers, scores, sizes = traits[:, 0].astype(int), traits[:, 1], traits[:, 2:]
        return replace(
            records,
            labels=list(map(self.names.__getitem__, numbers.tolist())) if numbers.any() else None,
            label_scores=None if np.isnan(scores).all() else scores.copy(),
            sizes=None if np.isnan(sizes).all() else sizes.copy(),
        )


class Portrait:
    """A named target's. Without the compiled code, each estimate keeps its detection's own."""

    def __init__(self) -> None:
        extension = compiled("rfls_ros.tracking.targets._portrait")
        self._easel, self._classes = extension and extension.Easel(), Classes()
        self._known: list[float] = []  # the traits by now; empty before the first class or size

    def add(self, row: Measurement) -> None:
        if self._easel and (self._known or row.label or row.size is not None):
            score = row.score if isnan(row.label_score) else row.label_score
            size = NOWHERE if row.size is None else row.size
            self._paint(np.array([[self._classes[row.label], score, *size]], float))

    def on(self, record: Measurement) -> Measurement:
        if not self._known:
            return record
        number, score, *size = self._known
        label, known = self._classes.names[int(number)], None if all(map(isnan, size)) else size
        return record._replace(label=label, label_score=score, size=known)

    def add_all(self, batch: Batch, records: Batch) -> Batch:
        """`add` on each row. Returns `on` of the `records`, which the last rows complete."""
        if not (self._easel and (self._known or batch.labels or batch.sizes is not None)):
            return records
        self._paint(traits := self._classes.traits_of(batch))
        return self._classes.portrayed(records, traits[len(batch) - len(records) :])

    def _paint(self, traits: Floats) -> None:
        assert self._easel
        self._easel.paint(traits)
        self._known = traits[-1].tolist()
