"""The order of one target's stamps: repeats, late and future messages, gaps and loops."""

from collections import deque

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import MAX_SENSORS
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import SCAN, Batch, Measurement, size_of
from rfls_ros.tracking.targets.pace import Pace

_HISTORY = 9  # the accepted stamps that give the usual interval
_SECOND = 1_000_000_000
_NEAR = _SECOND // 2  # a step forward of up to this is always believed,
_USUAL_INTERVALS = 5  # as is one of up to this many usual intervals
_REWIND = _SECOND  # a step back of more than this may be a loop,
_REWIND_RUN = 5  # and is one when this many samples in a row follow it
_MAX_AT_ONE_STAMP = 64
_CROWD = 20  # a sensor's further positions at a used stamp, from which on they are counted

Event = Measurement | str  # a measurement to use, or as text the cause that ends the track


def beyond_doubt(batch: Batch, max_gap: int) -> Flags:
    """The rows that a timeline would use at once, if it had used the one before."""
    stamps, span = batch.stamps, _HISTORY - 1
    steps = np.diff(stamps, prepend=stamps[:1])
    in_order = (steps > 0) | (
        (steps == 0) & (np.diff(batch.filled("sensors"), prepend=MAX_SENSORS) > 0)
    )
    usual = np.zeros(len(stamps))
    usual[_HISTORY:] = (stamps[span:-1] - stamps[:-_HISTORY]) / span
    believed = in_order & (
        steps <= np.minimum(np.maximum(_NEAR, _USUAL_INTERVALS * usual), max_gap)
    )
    return believed & np.append(in_order[1:], False)  # whatever its past, the next confirms it


class Timeline:
    """One stamp cannot tell a glitch from a gap or a loop, so a doubtful item awaits the next."""

    def __init__(self, counters: Counters, dimensions: int, pace: Pace) -> None:
        self._counters, self._d, self.pace = counters, dimensions, pace
        self._ahead: Measurement | None = None
        self._behind: list[Measurement] = []
        self._repeats = 0
        self._forget()

    @property
    def waiting(self) -> int:
        ahead = size_of(self._ahead) if self._ahead else 0
        return ahead + sum(map(size_of, self._behind))

    def awaits(self, now: int) -> bool:
        """Whether a sample is held whose stamp a clock of other stamps has since borne out."""
        ahead = self._ahead
        return bool(ahead and ahead.received is None and abs(now - ahead.stamp) <= self.pace.least)

    def push(self, sample: Measurement) -> list[Event]:
        """Return what may now be used, in order."""
        if not self._stamps:
            return self._accept(sample)
        step = sample.stamp - self._stamps[-1]
        if step < 0:
            return self._push_behind(sample)
        if self._behind:
            self._drop_behind()
        if step == 0:
            return self._push_repeat(sample)
        if self._ahead:
            if sample.stamp == self._ahead.stamp and self._is_copy(sample, [self._ahead]):
                return []
            if sample.stamp >= self._ahead.stamp:
                return self._accept_ahead() + self.push(sample)
            self._drop_ahead()
        if step <= _NEAR and step <= self.pace.least:
            return self._accept(sample)
        if step <= _NEAR or self._is_believable(sample, step):
            return self._advance(sample)
        self._ahead = sample
        return []

    def finish(self) -> list[Event]:
        """Decide on the samples that wait. Only receive times can contradict one that is ahead."""
        self._drop_behind()
        ahead = self._ahead
        if ahead and ahead.received is not None and self._is_gap(ahead):
            self._drop_ahead()
        return self._accept_ahead()

    def accept_all(self, batch: Batch) -> Measurement:
        """Record rows as used, which are known to be in order. Returns the last."""
        several = batch.sensors is not None and batch.sensors[-_MAX_AT_ONE_STAMP:].any()
        first = max(len(batch) - _HISTORY * (MAX_SENSORS if several else 1), 0)
        self.pace.note_all(batch.filled("sensors")[:first], batch.stamps[:first])
        for row in batch[first:]:
            if row.stamp == self._stamps[-1]:
                self.pace.note(row.sensor, row.stamp)
                self._at_last.append(row)
            else:
                self._accept(row)
        return self._at_last[-1]

    def _accept(self, sample: Measurement) -> list[Event]:
        """Record a sample as used."""
        self.pace.note(sample.sensor, sample.stamp)
        if not self._stamps:
            self._start = sample.stamp
            self.pace.check(sample.sensor)
        self._stamps.append(sample.stamp)
        self._at_last = [sample]
        self._reached[sample.sensor] = sample.stamp
        return [sample]

    def _forget(self) -> None:
        self._stamps: deque[int] = deque(maxlen=_HISTORY)
        self._reached: dict[int, int] = {}  # by sensor

    def _is_believable(self, sample: Measurement, step: int) -> bool:
        before = self._at_last[-1].received
        if sample.received is not None and before is not None:
            silence = sample.received - before
            if 2 * silence >= step:
                return True
        intervals = len(self._stamps) - 1
        usual = (self._stamps[-1] - self._stamps[0]) / intervals if intervals else _NEAR
        return step <= _USUAL_INTERVALS * usual and not self._is_gap(sample)

    def _is_gap(self, sample: Measurement) -> bool:
        return self.pace.outlasted_by(sample.stamp - self._stamps[-1])

    def _advance(self, sample: Measurement) -> list[Event]:
        if not self._is_gap(sample):
            return self._accept(sample)
        self._forget()
        return ["restart_gap", *self._accept(sample)]

    def _accept_ahead(self) -> list[Event]:
        ahead, self._ahead = self._ahead, None
        return self._advance(ahead) if ahead else []

    def _drop_ahead(self) -> None:
        if self._ahead:
            self._counters.report("future", self._offset(self._ahead), size_of(self._ahead))
            self._ahead = None

    def _push_repeat(self, sample: Measurement) -> list[Event]:
        if self._is_copy(sample, self._at_last):
            return []
        self.pace.note(sample.sensor, sample.stamp)
        own = any(other.sensor == sample.sensor for other in self._at_last)
        self._at_last = [*self._at_last[-_MAX_AT_ONE_STAMP:], sample]
        self._repeats += own
        if own and self._repeats >= _CROWD:
            self._counters.report("crowded_stamp", f"at {sample.stamp / 1e9:.3f} s")
        return [sample]

    def _is_copy(self, sample: Measurement, others: list[Measurement]) -> bool:
        """Whether it repeats one of these samples of its stamp; if so, it is counted."""
        positions = self._positions(sample)
        for other in others:
            if other.sensor == sample.sensor and self._positions(other) == positions:
                self._counters.report("duplicate", count=size_of(sample))
                return True
        return False

    def _positions(self, item: Measurement) -> list[tuple[float, ...]]:
        samples = item.detections if item.kind == SCAN else [item]
        return [tuple(sample.position[: self._d]) for sample in samples]

    def _push_behind(self, sample: Measurement) -> list[Event]:
        if self._behind and sample.stamp < self._behind[-1].stamp:
            self._drop_behind()
        if not self._behind:
            # A sensor that merely lags the others has not gone back in its own time.
            went_back = sample.stamp < self._reached.get(sample.sensor, sample.stamp)
            far = self._stamps[-1] - sample.stamp > _REWIND or sample.stamp <= self._start
            if not (went_back and far):
                self._counters.report("late", self._offset(sample), size_of(sample))
                return []
        self._behind.append(sample)
        if len(self._behind) < _REWIND_RUN:
            return []
        run, self._behind = self._behind, []
        events = self.finish()
        events.append("restart_rewind" if len(self._stamps) > 1 else "future")
        self._forget()
        return events + [event for held in run for event in self.push(held)]

    def _drop_behind(self) -> None:
        if self._behind:
            count = sum(map(size_of, self._behind))
            self._counters.report("late", self._offset(self._behind[0]), count)
            self._behind = []

    def _offset(self, sample: Measurement) -> str:
        return f"{(sample.stamp - self._stamps[-1]) / 1e9:+.3f} s from the last one used"
