"""The detections that the compiled scene knows by number, kept until their estimates are out."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.kernel.turning.turns import attitudes_of
from rfls_ros.tracking.measurements import EMPTY, NOWHERE, Batch, Measurement, Span, join_batches
from rfls_ros.tracking.noise import Noise
from rfls_ros.tracking.targets.portraits import TRAITS, Classes

# What each row from the scene begins with: see `Step::write` in _steps.hpp.
HEAD: list[tuple[Any, ...]] = [(name, np.int64) for name in ("id", "scan", "stamp", "number")]
HEAD += [("theta", float), ("weight", float), ("link", float, 2), ("traits", float, TRAITS)]
_MISS = Batch.of([Measurement(0, NOWHERE, kind=EMPTY)])


class Ledger:
    def __init__(self) -> None:
        self._pages: deque[tuple[int, int, Batch]] = deque()  # the first number, and the next's
        self._classes, self._newest = Classes(), _MISS

    def enter(self, scan: Measurement, noise: Noise) -> tuple[int, Floats]:
        """Returns its first detection's number, and a row of `Measured` for each."""
        span = scan.detections
        if not isinstance(span, Span):
            span = Span(Batch.of(span), 0, len(span))
        if (batch := span.batch) is not self._newest:
            first = self._pages[-1][1] if self._pages else 0
            self._pages.append((first, first + len(batch), replace(batch, labels=None, sizes=None)))
            variances, stated = noise.of_all(batch)
            spare = np.zeros((len(batch), 9 - variances.shape[1]))
            columns = [batch.positions, variances, spare, stated, batch.filled("scores")]
            columns += self._classes.traits_of(batch), attitudes_of(batch)
            self._newest, self._rows = batch, np.column_stack(columns)
        return self._pages[-1][0] + span.start, self._rows[span.start : span.stop]

    def records(self, heads: Floats) -> Batch:
        """The records of these rows. A negative number is a miss."""
        numbers = heads["number"]
        hits = numbers[numbers >= 0]
        least, most = (int(hits.min()), int(hits.max())) if len(hits) else (0, -1)
        pages = [page for page in self._pages if least < page[1] and page[0] <= most]
        rows = np.where(numbers < 0, 0, numbers + 1 - (pages[0][0] if pages else 0))
        records = join_batches([_MISS, *(batch for *_, batch in pages)])[rows]
        records.stamps = heads["stamp"].copy()
        return self._classes.portrayed(records, heads["traits"])

    def forget_before(self, number: int) -> None:
        while len(self._pages) > 1 and self._pages[0][1] <= number:
            self._pages.popleft()
