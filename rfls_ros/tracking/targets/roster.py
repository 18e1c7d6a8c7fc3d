"""The targets by their keys: making them, and ending those that have gone silent."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Sample, Samples
from rfls_ros.tracking.stage import SHORTEST_RUN, Stage
from rfls_ros.tracking.targets.runs import Piece, feed
from rfls_ros.tracking.targets.target import Target, patience
from rfls_ros.tracking.track import State, Track, gather, join_tracks


class Roster(Stage):
    """Without `targets.enabled` there is one target, whose key is empty.

    `on_step` is told the key of each target that has just taken a sample.
    """

    def __init__(
        self,
        parameters: Parameters,
        counters: Counters,
        on_step: Callable[[str], None],
        *,
        strict: bool,
    ) -> None:
        self.targets: dict[str, Target] = {}
        self._counters, self._on_step, self._strict = counters, on_step, strict
        self._keyed = parameters["targets.enabled"]
        self._seen: dict[str, int] = {}  # when each last took a sample
        self._recent: deque[int] = deque(maxlen=3)
        self._now = self._expired_at = 0
        self._has_expired = False
        self.configure(parameters)

    @property
    def pending(self) -> int:
        return sum(target.pending for target in self.targets.values())

    def configure(self, parameters: Parameters) -> None:
        self._parameters, self._patience = parameters, patience(parameters)
        for target in self.targets.values():
            target.configure(parameters)

    def push(self, sample: Sample) -> list[State]:
        if not self._keyed:
            self._now = sample.received or 0
            return (self.targets.get("") or self._add("")).push(sample)
        self._now = self._clock(sample)
        due = abs(self._now - self._expired_at) > self._patience // 10
        states = self.release(self._now) if due else []
        key = sample.key.lstrip("/")
        if target := self.targets.get(key):
            return states + target.push(sample)
        if len(self.targets) >= (limit := self._parameters["targets.max_count"]):
            self._counters.report("too_many_targets", f"{key!r:.80}; the limit is {limit}")
            return states
        return states + self._add(key).push(sample)

    def push_many(self, samples: Samples) -> list[Any]:
        if len(samples) < SHORTEST_RUN or not self._strict:  # only a strict guard takes runs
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

    def _are_independent(
        self, own: dict[str, Integers], stamps: Integers, clocks: Integers
    ) -> bool:
        """Whether no target can time out or be refused in these rows, so that any order will do.

        A target whose stamps rise takes each sample by the time of the next, at the latest.
        """
        if len(own.keys() | self.targets.keys()) > self._parameters["targets.max_count"]:
            return False
        if (np.diff(clocks, prepend=self._now if self.targets else clocks[0]) < 0).any():
            return False
        for key in own.keys() | self.targets.keys():
            rows = own.get(key, np.empty(0, np.int64))
            times = np.r_[
                self._seen.get(key, clocks[rows[0] if key in own else 0]), clocks[rows], clocks[-1]
            ]
            if np.diff(times).max() > self._patience // 2 or (np.diff(stamps[rows]) <= 0).any():
                return False
            if (
                key in own
                and key in self.targets
                and not self.targets[key].continues_at(int(stamps[rows[0]]))
            ):
                return False
        return True

    def _feed_each(self, own: dict[str, Integers], samples: Samples, clocks: Integers) -> Track:
        """Target by target; then put the estimates in the order that row by row would give."""
        pieces: list[Any] = []
        causes = [np.empty(0, np.int64)]
        for key, rows in own.items():
            for after, piece in self._feed(key, samples[rows], clocks[rows]):
                pieces.append(
                    replace(piece, keys=[key] * len(piece)) if isinstance(piece, Track) else piece
                )
                causes.append(np.atleast_1d(rows[after]))
        self._now, step = int(clocks[-1]), self._patience // 10
        row = (
            0
            if abs(int(clocks[0]) - self._expired_at) > step
            else int(np.searchsorted(clocks, self._expired_at + step, "right"))
        )
        while row < len(clocks):  # when row by row would have looked for silent targets
            self._expired_at = int(clocks[row])
            row = int(np.searchsorted(clocks, self._expired_at + step, "right"))
        self._recent.extend(samples.stamps[-3:].tolist())
        shape = self._parameters["model.order"], self._parameters["dimensions"]
        return join_tracks(
            gather(pieces, *shape, keyed=True), np.argsort(np.concatenate(causes), kind="stable")
        )

    def _feed(self, key: str, samples: Samples, clocks: Integers) -> list[Piece]:
        def note(row: int, is_taken: bool) -> None:
            self._now = int(clocks[row])
            if is_taken:
                self._seen[key] = self._now

        note(0, False)
        target = self.targets.get(key) or self._add(key)
        return list(feed(target, samples, self._parameters["lag"], self._patience, note))

    def _clocks(self, samples: Samples) -> Integers:
        """`_clock` by column."""
        if samples.received is not None or not self._keyed:
            return np.zeros_like(samples.stamps) if samples.received is None else samples.received
        first = samples.stamps[:1].tolist()
        earlier = list(self._recent)[-2:]
        stamps = np.append([min(earlier + first)] * (2 - len(earlier)) + earlier, samples.stamps)
        return np.sort([stamps[:-2], stamps[1:-1], stamps[2:]], axis=0)[1]

    def shift_clock(self, delta: int) -> None:
        self._seen = {key: seen + delta for key, seen in self._seen.items()}
        self._now, self._expired_at = self._now + delta, self._expired_at + delta

    def release(self, now: int) -> list[State]:
        self._expired_at = now
        states = []
        for key in [key for key, seen in self._seen.items() if abs(now - seen) > self._patience]:
            states += self.targets[key].flush()
            del self.targets[key], self._seen[key]
            self._has_expired = True
            self._counters.counts["timeout"] += 1
        return states

    def discard(self) -> None:
        self.targets, self._seen = {}, {}

    def drain(self) -> list[State]:
        return [state for target in self.targets.values() for state in target.flush()]

    def _clock(self, sample: Sample) -> int:
        """Receive time; without it the median of three stamps, which one glitch cannot move."""
        if sample.received is not None:
            return sample.received
        self._recent.append(sample.stamp)
        return sorted(self._recent)[(len(self._recent) - 1) // 2]

    def _add(self, key: str) -> Target:
        target = Target(self._parameters, self._counters, key, self._stepped, strict=self._strict)
        if self._has_expired:  # as after a gap, the configured prior is stale
            target.prior_position = FIRST
        self.targets[key], self._seen[key] = target, self._now
        return target

    def _stepped(self, key: str) -> None:
        self._seen[key] = self._now
        self._on_step(key)
