"""Many rows through their targets: orderly stretches in compiled code, the rest one by one."""

from collections.abc import Iterable, Iterator

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.tracking.measurements import Batch, numbered
from rfls_ros.tracking.stage import SHORTEST_RUN
from rfls_ros.tracking.targets.roster import Roster
from rfls_ros.tracking.targets.timeline import beyond_doubt
from rfls_ros.tracking.track import State, Track, gather


class BulkRoster(Roster):
    """A roster that also takes a batch."""

    def take_whole(self, batch: Batch) -> Iterable[State | Track] | None:
        clocks = self._clocks(batch)
        if not self._keyed:
            return [piece for _, piece in self._feed("", batch, clocks)]
        numbers = numbered(keys := batch.filled("keys"))
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        if len(batch) < SHORTEST_RUN * len(groups):
            return self._take_each(batch)
        own = {keys[rows[0]].lstrip("/"): rows for rows in groups}
        if len(own) < len(groups) or not self._are_independent(own, batch.stamps, clocks):
            return None
        return [self._feed_each(own, batch, clocks)]

    def _feed(
        self, key: str, batch: Batch, clocks: Integers
    ) -> Iterator[tuple[Integers | int, Track | State]]:
        """One target's rows. Yields its estimates, after the rows that completed them."""
        self._now = int(clocks[0])
        target = self.targets.get(key) or self._add(key)
        shortest = max(SHORTEST_RUN, self._parameters["lag"] // 8)  # a run costs O(lag) to begin
        is_safe = beyond_doubt(batch, self._patience)
        runs = np.flatnonzero(np.diff(is_safe, prepend=False, append=False)).reshape(-1, 2)
        row, end = 0, (len(batch), len(batch))  # the rows before each run go one by one
        for start, stop in [*runs[runs[:, 1] - runs[:, 0] >= shortest].tolist(), end]:
            while row < stop:
                if row >= start and target.continues_at(int(batch.stamps[row])):
                    taken, track = target.run(batch[row:stop])
                    if track is not None:
                        row += taken
                        self._seen[key] = self._now = int(clocks[row - 1])
                        yield np.arange(row - len(track), row), track
                        continue
                for single in batch[row : max(start, row + 1) if target.takes_runs else stop]:
                    self._now = int(clocks[row])
                    yield from ((row, state) for state in target.push(single))
                    row += 1

    def _feed_each(self, own: dict[str, Integers], batch: Batch, clocks: Integers) -> Track:
        """Target by target; then put the estimates in the order that row by row would give."""
        pieces, causes = [], [np.empty(0, np.int64)]
        ordered, stop = batch[np.concatenate(list(own.values()))], 0
        for key, rows in own.items():
            start, stop = stop, stop + len(rows)
            for after, piece in self._feed(key, ordered[start:stop], clocks[rows]):
                pieces.append(piece)
                causes.append(np.atleast_1d(rows[after]))
        self._pass_time(clocks)
        self._recent.extend(batch.stamps[-3:].tolist())
        return gather(pieces, self._parameters, np.argsort(np.concatenate(causes), kind="stable"))

    def _are_independent(
        self, own: dict[str, Integers], stamps: Integers, clocks: Integers
    ) -> bool:
        """Whether no target can time out or be refused in these rows, so that any order will do.

        A target whose stamps rise takes each sample by the time of the next, at the latest.
        """
        keys = own.keys() | self.targets.keys()
        goes_back = (np.diff(clocks, prepend=self._now if self.targets else clocks[0]) < 0).any()
        if goes_back or len(keys) > self._parameters["targets.max_count"]:
            return False
        for key in keys:
            rows, target = own.get(key, clocks[:0]), self.targets.get(key)
            times = np.r_[self._seen[key] if target else clocks[:0], clocks[rows], clocks[-1]]
            if np.diff(times).max() > self._patience // 2 or (np.diff(stamps[rows]) <= 0).any():
                return False
            if target and len(rows) and not target.continues_at(int(stamps[rows[0]])):
                return False
        return True

    def _pass_time(self, clocks: Integers) -> None:
        """Note when row by row would last have looked for silent targets."""
        self._now, period = int(clocks[-1]), self._patience // 10
        if self._expired_at - int(clocks[0]) > period:
            self._expired_at = int(clocks[0])
        while self._now - self._expired_at > period:
            self._expired_at = int(clocks[clocks.searchsorted(self._expired_at + period, "right")])

    def _clocks(self, batch: Batch) -> Integers:
        """`_clock` by column."""
        if batch.received is not None or not self._keyed:
            return np.zeros_like(batch.stamps) if batch.received is None else batch.received
        first = batch.stamps[:1].tolist()
        earlier = list(self._recent)[-2:]
        stamps = np.append([min(earlier + first)] * (2 - len(earlier)) + earlier, batch.stamps)
        return np.sort([stamps[:-2], stamps[1:-1], stamps[2:]], axis=0)[1]
