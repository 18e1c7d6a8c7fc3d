"""A scan's detections that stay in their batch's columns, which is far quicker than a list."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.measurements import Batch, Measurement, Sample, Samples, Scan


class Span:
    """`Measurement`s: some rows of a batch."""

    def __init__(self, batch: Batch, start: int, stop: int) -> None:
        self.batch, self.start, self.stop = batch, start, stop

    def __len__(self) -> int:
        return self.stop - self.start

    def __iter__(self) -> Iterator[Measurement]:
        return iter(self.batch[self.start : self.stop])


class CheckedSpan:
    """`Sample`s, as rows of x, y, z, the score, `stated` and the noise."""

    def __init__(self, table: Floats, stamp: int, scan: Scan) -> None:
        self.table, self._stamp = table, stamp
        self._received, self._sensor = scan.received, scan.sensor

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, row: int) -> Sample:
        x, y, z, score, stated, *noise = self.table[row].tolist()
        source = self._received, "", self._sensor, bool(stated)
        return Sample(self._stamp, [x, y, z], noise, *source, score)


def first_noise(samples: list[Sample] | CheckedSpan) -> Sequence[float]:
    return samples[0].noise if isinstance(samples, list) else samples.table[0, 5:].tolist()


class Screened:
    """A batch after the checks by column."""

    def __init__(self, batch: Batch, faultless: NDArray[np.bool_], samples: Samples) -> None:
        self.batch, count = batch, len(batch)
        scores = np.full(count, np.nan) if batch.scores is None else batch.scores
        noise = np.broadcast_to(samples.noise, (count, samples.noise.shape[1]))
        self._table = np.ascontiguousarray(
            np.column_stack([samples.positions, scores, samples.stated, noise])
        )
        self._faults = np.append(0, np.cumsum(~faultless)).tolist()

    def checked(self, span: Span, stamp: int, scan: Scan) -> CheckedSpan | None:
        """None if any of its rows needs a closer look."""
        if self._faults[span.start] < self._faults[span.stop]:
            return None
        return CheckedSpan(self._table[span.start : span.stop], stamp, scan)
