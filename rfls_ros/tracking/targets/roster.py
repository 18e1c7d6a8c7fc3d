"""The targets by their keys: making them, and ending those that have gone silent."""

from collections import deque

from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.outputs.outlet import Outlet
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.targets.pace import Pace, patience_limits
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.track import State, Track

_MAX_ENDED = 10_000  # targets whose pace is remembered, in case they return


class Roster(Stage[State, Track]):
    """Without `targets.enabled` there is one target, whose key is empty."""

    def __init__(
        self, parameters: Parameters, counters: Counters, outlet: Outlet, *, strict: bool
    ) -> None:
        self.targets: dict[str, Target] = {}
        self._counters, self._outlet, self._strict = counters, outlet, strict
        self._keyed = parameters["targets.enabled"]
        self._seen: dict[str, int] = {}  # when each last took a sample
        self._ended: dict[str, Pace] = {}  # of the last ones that have timed out
        self._slowest: int | None = None  # the longest patience that a target has lately needed
        self._recent: deque[int] = deque(maxlen=3)
        self._now = self._expired_at = 0
        self._has_expired = False
        self.configure(parameters)

    @property
    def pending(self) -> int:
        return sum(target.pending for target in self.targets.values())

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._patience, self._most = patience_limits(parameters)
        for pace in (*(target.pace for target in self.targets.values()), *self._ended.values()):
            pace.configure(parameters)
        for target in self.targets.values():
            target.configure(parameters)

    def take(self, row: Measurement) -> list[State]:
        if not self._keyed:
            self._now = row.received or 0
            return (self.targets.get("") or self._add("")).push(row)
        self._now = self._clock(row)
        due = abs(self._now - self._expired_at) > self._patience // 10
        states = self.release(self._now) if due else []
        key = row.key.lstrip("/")
        if target := self.targets.get(key):
            return states + target.push(row)
        if len(self.targets) >= (limit := self._parameters["targets.max_count"]):
            self._counters.report("too_many_targets", f"{key!r:.80}; the limit is {limit}")
            return states
        return states + self._add(key).push(row)

    def release(self, now: int) -> list[State]:
        self._expired_at = now
        states = []
        for key in self._silent(now):
            states += self.targets[key].flush()
            self._ended[key] = self.targets.pop(key).pace
            del self._seen[key]
            if len(self._ended) > _MAX_ENDED:
                del self._ended[next(iter(self._ended))]
            self._has_expired = True
            self._counters.counts["timeout"] += 1
        return states

    def _silent(self, now: int) -> list[str]:
        """The targets to end.

        One that was seen only once has no pace yet, and is given as long as the slowest other,
        unless its place is needed.
        """
        silent = [key for key, seen in self._seen.items() if abs(now - seen) > self._patience]
        silent = [key for key in silent if not self.targets[key].timeline.awaits(now)]
        if not silent or self._patience == self._most:
            return silent
        needs = {key: target.pace.needed() for key, target in self.targets.items()}
        self._slowest = max(filter(None, needs.values()), default=self._slowest)
        is_full = self._keyed and len(self.targets) >= self._parameters["targets.max_count"]
        unknown = self._patience if is_full else self._slowest or self._most
        return [key for key in silent if abs(now - self._seen[key]) > (needs[key] or unknown)]

    def discard(self, cause: str) -> None:
        """Forget all tracks, and count what was pending under this cause."""
        self._counters.report(cause, count=self.pending)
        self.targets, self._seen = {}, {}

    def drain(self) -> list[State]:
        return [state for target in self.targets.values() for state in target.flush()]

    def _clock(self, row: Measurement) -> int:
        """Receive time; without it the median of three stamps, which one glitch cannot move."""
        if row.received is not None:
            return row.received
        self._recent.append(row.stamp)
        return sorted(self._recent)[(len(self._recent) - 1) // 2]

    def _add(self, key: str) -> Target:
        parameters, counters = self._parameters, self._counters
        pace = self._ended.pop(key) if key in self._ended else Pace(parameters, counters)
        target = Target(
            parameters, counters, key, pace, self._outlet, self._stepped, strict=self._strict
        )
        if self._has_expired:  # as after a gap, the configured prior is stale
            target.prior_position = FIRST
        self.targets[key], self._seen[key] = target, self._now
        return target

    def _stepped(self, target: Target) -> None:
        self._seen[target.key] = self._now
        self._outlet.stepped(target)
