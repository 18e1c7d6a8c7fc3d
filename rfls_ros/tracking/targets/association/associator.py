"""Scans of unlabelled detections in, states with ids out."""

from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.estimation.engines.engine import compiled
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.kernel import NEEDS_COMPILED
from rfls_ros.tracking.kernel.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.kernel.singer import noise_density
from rfls_ros.tracking.measurements import Scan
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.targets.association.follower import Follower, Sweep
from rfls_ros.tracking.targets.target import Target, patience
from rfls_ros.tracking.targets.timeline import Timeline
from rfls_ros.tracking.track import State

_MEMORY = (
    8,
    32,
)  # the scans for which a detection may still join a track: the window, within these


def make_matcher(parameters: Parameters) -> Any:
    extension = compiled("rfls_ros.tracking.targets.association._matcher")
    if not extension or parameters["engine"] != "window":
        raise InputError(f"targets.associate {NEEDS_COMPILED}")
    return extension.Matcher(parameters["dimensions"], parameters["lag"], _memory(parameters))


check_matcher = make_matcher


def _memory(parameters: Parameters) -> int:
    least = max(_MEMORY[0], 2 * parameters.get("targets.min_hits", 4))
    return int(max(min(parameters["lag"] - 1, _MEMORY[1]), least))


class Associator(Stage):
    """The matcher says whose each detection is, and a `Follower` smooths each id's.

    `on_step` is told the id of each present track after each scan. `on_scan` is given the states
    of each scan once they are final.
    """

    def __init__(
        self,
        parameters: Parameters,
        counters: Counters,
        on_step: Callable[[str], None],
        on_scan: Callable[[int, list[State]], None],
        *,
        strict: bool,
    ) -> None:
        self.targets: dict[str, Target] = {}
        self._counters, self._on_step, self._on_scan = counters, on_step, on_scan
        self._strict = strict
        self._matcher = make_matcher(parameters)
        self._lag, self._memory = parameters["lag"], _memory(parameters)
        self._timeline = Timeline(counters, parameters["dimensions"], patience(parameters))
        self._followers: dict[int, Follower] = {}
        self._sweeps: deque[Sweep] = deque()
        self._used: Counter[int] = Counter()  # detections that have an estimate, by stamp
        self._pending = self._number = 0
        self._origin = self._stamp = 0  # of the matcher's time, and of the last scan
        self._heard: int | None = None  # when a scan last came; None after a silence
        self.configure(parameters)

    @property
    def pending(self) -> int:
        return self._pending + self._timeline.waiting

    def configure(self, parameters: Parameters) -> None:
        self._parameters, sensors = parameters, sensors_of(parameters)
        self._timeline.max_gap = patience(parameters)
        self._min_scores = [sensor.min_score for sensor in sensors]
        density = noise_density(parameters)
        if parameters["model.order"] == 3:  # white noise that spreads the velocity as fast
            density = 2 * maneuver_variance(parameters) / parameters["model.alpha"]
        limits = parameters.get("targets.min_hits", 4), parameters["targets.max_count"]
        self._matcher.configure(
            (*limits, patience(parameters) / 1e9, parameters["max_gap"]),
            density,
            parameters["initial.velocity_variance"],
            parameters["model.maneuver_variance"] == AUTO,
            sum(sensor.learns_variance << index for index, sensor in enumerate(sensors)),
        )
        for follower in self._followers.values():
            follower.configure(parameters)

    def push(self, scan: Scan) -> list[State]:
        states = [] if scan.received is None else self.release(scan.received)
        self._heard = scan.received or 0
        return states + self._follow(self._timeline.push(scan))

    def release(self, now: int) -> list[State]:
        if self._heard is None or abs(now - self._heard) <= self._timeline.max_gap:
            return []
        self._counters.counts["timeout"] += len(self.targets) or 1
        return self.drain()

    def shift_clock(self, delta: int) -> None:
        if self._heard is not None:
            self._heard += delta

    def drain(self) -> list[State]:
        states = self._follow(self._timeline.finish()) + self._settle()
        dimensions, self._heard = self._parameters["dimensions"], None
        self._timeline = Timeline(self._counters, dimensions, self._timeline.max_gap)
        return states

    def _follow(self, events: list[Any]) -> list[State]:
        states: list[State] = []
        for event in events:
            if event == "future":  # the only stamp so far was wrong
                self._counters.report(event, count=self._pending)
                self._sweeps.clear()
                self._followers, self.targets, self._pending = {}, {}, 0
                self._used.clear()
            elif isinstance(event, str):
                self._counters.report(event)
                states += self._settle()
            else:
                states += self._take(event)
        return states

    def _take(self, scan: Scan) -> list[State]:
        sweep = self._open(scan)
        seconds, min_score = (scan.stamp - self._origin) / 1e9, self._min_scores[scan.sensor]
        reports = self._matcher.match(seconds, scan.sensor, scan.detections, min_score)
        sweep.refused = self._matcher.refused
        states = self._quietly(partial(self._smooth, sweep, reports))
        for key in self.targets:
            self._on_step(key)
        self._count(states)
        if len(self._sweeps) >= self._lag:
            self._on_scan(sweep.due, [state for state in states if state.stamp == sweep.due])
        if len(self._sweeps) > self._memory:
            self._sweeps[-1 - self._memory].detections = ()
            if len(self._sweeps) >= self._lag:
                self._close(self._sweeps.popleft())
        return states

    def _open(self, scan: Scan) -> Sweep:
        if scan.stamp < self._stamp or not self._number:
            self._matcher.forget()
            self._origin = scan.stamp
        self._stamp, self._number = scan.stamp, self._number + 1
        sweep = Sweep(self._number, scan.stamp, scan.detections, len(scan.detections))
        self._sweeps.append(sweep)
        self._pending += sweep.count
        if len(self._sweeps) >= self._lag:
            sweep.due = self._sweeps[-self._lag].stamp
        return sweep

    def _smooth(self, sweep: Sweep, reports: list[tuple[int, int, list[int], bool]]) -> list[State]:
        """Bring each track up to this scan, and return the states that are now due."""
        before, self._followers, self.targets = self._followers, {}, {}
        now, states = sweep.number, []
        for number, since, picks, present in reports:
            follower, pick = before.get(number), picks[-1]
            if follower is None:
                if max(picks) < 0:  # it was lost before a silence
                    continue
                follower = Follower(partial(self._make_target, str(number)))
            self._followers[number] = follower
            if since < now or follower.reached < now - 1:
                if max(picks) < 0 and since > follower.reached and not present:
                    continue
                states += self._catch_up(follower, since, picks[:-1])
            elif pick < 0 and not present and now - follower.last_hit >= self._lag:
                continue  # it owes nothing, and rests until it is found again
            if due := follower.step(sweep, sweep.detections[pick] if pick >= 0 else None):
                follower.has_output = True
                states += due
            if present:
                self.targets[str(number)] = follower.target
        return states

    def _catch_up(self, follower: Follower, since: int, picks: list[int]) -> list[State]:
        """Take the scans before the newest. Only a track confirmed late has states due in them."""
        steps = follower.rewind(since) if since <= follower.reached else []
        reached = steps[-1][0].number if steps else follower.reached
        first = max(reached + 1, self._number - self._lag + 1) if reached else since
        for number in range(min(first, since), self._number):
            sweep = self._sweeps[number - self._number - 1]
            pick = picks[number - since] if number >= since else -1
            steps.append((sweep, sweep.detections[pick] if pick >= 0 else None))
        states = [state for step in steps for state in follower.step(*step)]
        if follower.has_output:
            return []
        follower.has_output = bool(states)
        return states

    def _settle(self) -> list[State]:
        """Give out all that is owed. The matcher still knows its tracks afterwards."""
        followers = self._followers.values()
        self._quietly(lambda: [follower.end() for follower in followers])
        states = []
        for sweep in list(self._sweeps)[max(len(self._sweeps) - self._lag + 1, 0) :]:
            due = [state for one in followers for state in one.take_due(sweep.stamp, most=1)]
            self._on_scan(sweep.stamp, due)
            states += due
        self._count(states)
        while self._sweeps:
            self._close(self._sweeps.popleft())
        self._matcher.settle()
        self._followers, self.targets = {}, {}
        return states

    def _make_target(self, key: str) -> Target:
        return Target(self._parameters, self._counters, key, _ignore, strict=self._strict)

    def _quietly(self, work: Callable[[], Any]) -> Any:
        """A target counts states that are later revised or never given out, so `_count` does."""
        counts = self._counters.counts
        kept = {name: counts[name] for name in ("estimates", "bridged", "outlier", "numerical")}
        try:
            return work()
        finally:
            dict.update(counts, kept)

    def _count(self, states: list[State]) -> None:
        counts, used = self._counters.counts, [state.stamp for state in states if state.weight]
        self._used.update(used)
        self._pending -= len(used)
        counts["estimates"] += len(used)
        counts["bridged"] += len(states) - len(used)
        counts["outlier"] += sum(0 < state.weight < OUTLIER_WEIGHT for state in states)

    def _close(self, sweep: Sweep) -> None:
        """What no track has used by now is clutter."""
        used = self._used.pop(sweep.stamp, 0)
        if used > sweep.count:  # the rest is of another scan with this stamp
            self._used[sweep.stamp] = used - sweep.count
        unused = max(sweep.count - used, 0)
        refused = min(sweep.refused, unused)
        self._pending -= unused
        self._counters.counts["clutter"] += unused - refused
        if refused:
            limit = self._parameters["targets.max_count"]
            self._counters.report("too_many_targets", f"the limit is {limit}", refused)


def _ignore(key: str) -> None:
    pass
