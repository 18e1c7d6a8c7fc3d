"""Many samples through their targets: orderly stretches in compiled code, the rest one by one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.tracking.measurements import Samples
from rfls_ros.tracking.stage import SHORTEST_RUN, stretches
from rfls_ros.tracking.targets.roster import Roster
from rfls_ros.tracking.targets.timeline import beyond_doubt
from rfls_ros.tracking.track import State, Track, gather, join_tracks


class BulkRoster(Roster):
    """For recordings. It must be strict, as only a strict guard takes runs."""

    def push_many(self, samples: Samples) -> list[Any]:
        if len(samples) < SHORTEST_RUN:
            return super().push_many(samples)
        clocks = self._clocks(samples)
        if not self._keyed:
            return [piece for _, piece in self._feed("", samples, clocks)]
        order = np.argsort(samples.keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(samples.keys[order])) + 1)
        if len(samples) < SHORTEST_RUN * len(groups):
            return super().push_many(samples)
        groups.sort(key=lambda rows: rows[0])
        own = {samples.names[samples.keys[rows[0]]].lstrip("/"): rows for rows in groups}
        if len(own) < len(groups) or not self._are_independent(own, samples.stamps, clocks):
            half = len(samples) // 2
            return self.push_many(samples[:half]) + self.push_many(samples[half:])
        return [self._feed_each(own, samples, clocks)]

    def _feed(
        self, key: str, samples: Samples, clocks: Integers
    ) -> Iterator[tuple[Integers | int, Track | State]]:
        """One target's samples. Yields its estimates, after the rows that completed them."""
        self._now = int(clocks[0])
        target = self.targets.get(key) or self._add(key)
        shortest = max(SHORTEST_RUN, self._parameters["lag"] // 8)  # a run costs O(lag) to begin
        for rows, is_safe in stretches(beyond_doubt(samples, self._patience), shortest):
            row = rows.start
            while row < rows.stop:
                taken = 0
                if is_safe and target.continues_at(int(samples.stamps[row])):
                    taken, track = target.run(samples[row : rows.stop])
                    yield np.arange(row + taken - len(track), row + taken), track
                if taken:
                    row += taken
                    self._seen[key] = self._now = int(clocks[row - 1])
                    continue
                for sample in samples[row : row + 1 if is_safe else rows.stop]:
                    self._now = int(clocks[row])
                    yield from ((row, state) for state in target.push(sample))
                    row += 1

    def _feed_each(self, own: dict[str, Integers], samples: Samples, clocks: Integers) -> Track:
        """Target by target; then put the estimates in the order that row by row would give."""
        pieces, causes = [], [np.empty(0, np.int64)]
        for key, rows in own.items():
            for after, piece in self._feed(key, samples[rows], clocks[rows]):
                if isinstance(piece, Track):
                    piece = replace(piece, keys=[key] * len(piece))
                pieces.append(piece)
                causes.append(np.atleast_1d(rows[after]))
        self._pass_time(clocks)
        self._recent.extend(samples.stamps[-3:].tolist())
        shape = self._parameters["model.order"], self._parameters["dimensions"]
        order = np.argsort(np.concatenate(causes), kind="stable")
        return join_tracks(gather(pieces, *shape, keyed=True), order)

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

    def _clocks(self, samples: Samples) -> Integers:
        """`_clock` by column."""
        if samples.received is not None or not self._keyed:
            return np.zeros_like(samples.stamps) if samples.received is None else samples.received
        first = samples.stamps[:1].tolist()
        earlier = list(self._recent)[-2:]
        stamps = np.append([min(earlier + first)] * (2 - len(earlier)) + earlier, samples.stamps)
        return np.sort([stamps[:-2], stamps[1:-1], stamps[2:]], axis=0)[1]
