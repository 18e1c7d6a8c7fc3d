"""The detections that the compiled scene knows by number, kept until their estimates are out."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.tracking.kernel.turning.turns import attitudes_of
from rfls_ros.tracking.measurements import EMPTY, NOWHERE, Batch, Measurement, Span, join_batches
from rfls_ros.tracking.noise import Noise
from rfls_ros.tracking.targets.portraits import Classes

_MISS = Batch.of([Measurement(0, NOWHERE, kind=EMPTY)])


class Page(NamedTuple):
    """A batch, its first row's number, and what the scene reads of it."""

    batch: Batch
    first: int
    positions: Floats
    noise: Floats
    stated: Floats
    scores: Floats
    traits: Floats
    attitudes: Floats | None = None


class Ledger:
    def __init__(self) -> None:
        self._pages: deque[Page] = deque()
        self._count, self._classes = 0, Classes()

    def enter(self, scan: Measurement, noise: Noise) -> tuple[Page, int, int]:
        """Returns the page that holds its detections, and their rows' start and stop."""
        span = scan.detections
        if not isinstance(span, Span):
            span = Span(Batch.of(span), 0, len(span))
        if not self._pages or self._pages[-1].batch is not span.batch:
            batch = span.batch
            columns = [batch.positions, *noise.of_all(batch), batch.filled("scores")]
            columns.append(self._classes.traits_of(batch))
            columns += [] if batch.orientations is None else [attitudes_of(batch)]
            numbers = (np.ascontiguousarray(column, float) for column in columns)
            self._pages.append(Page(batch, self._count, *numbers))
            self._count += len(batch)
        return self._pages[-1], span.start, span.stop

    def records(self, numbers: Integers, stamps: Integers, traits: Floats) -> Batch:
        """Those of these numbers, with these stamps and traits. A negative number is a miss."""
        hits = numbers[numbers >= 0]
        least, most = hits.min(initial=self._count), hits.max(initial=-1)
        pages = [page for page in self._pages if least - len(page.batch) < page.first <= most]
        rows = np.where(numbers < 0, 0, numbers + 1 - (pages[0].first if pages else 0))
        batches = (replace(page.batch, labels=None, sizes=None) for page in pages)
        records = join_batches([_MISS, *batches])[rows]
        return self._classes.portrayed(replace(records, stamps=stamps), traits)

    def forget_before(self, number: int) -> None:
        while len(self._pages) > 1 and self._pages[1].first <= number:
            self._pages.popleft()
