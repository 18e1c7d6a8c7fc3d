"""From measurements to states, for the node, the command line and the Python API alike.

zero stamps → intake → merge of sensors → one target for each key
"""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from rfls_ros.parameters.definitions import FIRST
from rfls_ros.parameters.values import Parameters, definition_of, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.intake import MAX_STAMP, Intake
from rfls_ros.tracking.inputs.merge import Merger
from rfls_ros.tracking.inputs.zero_stamps import ZeroStamps
from rfls_ros.tracking.kernel.kernel import make_kernel
from rfls_ros.tracking.measurements import Measurement, Sample
from rfls_ros.tracking.targets.target import Target, patience
from rfls_ros.tracking.track import State, Track, track_of


def is_structural(old: Parameters, new: Parameters) -> bool:
    """Whether going from one set to the other needs a restart."""
    changed = (name for name in {*old, *new} if old.get(name) != new.get(name))
    return not all(definition_of(name).live for name in changed)


def check_engine(parameters: Parameters) -> None:
    """Raise now what making a target would raise later."""
    make_kernel(parameters, parameters["engine"])


class Pipeline:
    """A `strict` one refuses a tolerance that would oscillate; any other lowers it."""

    def __init__(
        self,
        parameters: Parameters,
        warn: Callable[[str], object],
        *,
        strict: bool = False,
        max_stamp: int = MAX_STAMP,
    ) -> None:
        check_engine(parameters)
        self.counters = Counters(warn)
        self.intake = Intake(parameters, self.counters, max_stamp)
        self.on_step: Callable[[Target], None] | None = None
        self._strict = strict
        self._set(parameters)
        self._start_anew()

    @property
    def counts(self) -> dict[str, int]:
        """`received`, `estimates`, `pending`, and each cause that has occurred."""
        pending = len(self.zero_stamps.held) + len(self._merger)
        pending += sum(target.pending for target in self.targets.values())
        return {"received": 0, "estimates": 0, "pending": pending} | dict(+self.counters.counts)

    def take(self, measurement: Measurement) -> list[State]:
        """Return the estimates that this measurement completes."""
        self.counters.counts["received"] += 1
        if measurement.stamp and not self.zero_stamps.held:
            return self._admit(measurement)
        return self._admit_all(self.zero_stamps.push(measurement))

    def tick(self, now: int) -> list[State]:
        """Let receive time pass without input: stop waiting, and end the tracks gone silent."""
        states = self._admit_all(self.zero_stamps.release(now))
        states += self._route_all(self._merger.release(now))
        had = bool(self.targets)
        ended = self._expire(now)
        if had and not self.targets:  # a stray frame must not rule for good
            self.intake.forget_frames()
        return states + ended

    def flush(self) -> list[State]:
        """Return every estimate still owed, and start anew."""
        states = self._admit_all(self.zero_stamps.release())
        states += self._route_all(self._merger.drain())
        for target in self.targets.values():
            states += target.flush()
        self._start_anew()
        return states

    def reset(self) -> None:
        self.counters.counts["reset"] += self.counts["pending"]
        self._start_anew()

    def configure(self, parameters: Parameters) -> list[State]:
        """Change parameters; returns the flush, if they are structural."""
        restart = is_structural(self.parameters, parameters)
        if restart:
            check_engine(parameters)
        states = self.flush() if restart else []
        self.intake.configure(parameters)
        self._set(parameters)
        if restart:
            self._start_anew()
        self._merger.window = self._window
        for target in self.targets.values():
            target.configure(parameters)
        return states

    def gather(self, states: list[State]) -> Track:
        track = track_of(states, self.parameters["model.order"], self.parameters["dimensions"])
        return replace(track, keys=[state.key for state in states]) if self.keyed else track

    def label(self, track: Track) -> Track:
        """Add the frames, the counts so far and, for GPS input, latitude and longitude."""
        local = self.intake.local_frame
        return replace(
            track,
            frame=self.intake.frame,
            fix_frame=self.intake.fix_frame,
            geodetic=local.to_geodetic(track.positions, track.measurements) if local else None,
            counts=self.counts,
        )

    def _set(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.keyed: bool = parameters["targets.enabled"]
        self._sensors = len(sensors_of(parameters))
        self._window = round(parameters["reorder_window"] * 1e9)
        self._patience = patience(parameters)
        self.allows_bulk = self._strict and self._sensors == 1 and not self.keyed

    def _start_anew(self) -> None:
        self.targets: dict[str, Target] = {}
        self.zero_stamps = ZeroStamps(self.counters)
        self._merger = Merger(self._sensors, self._window)
        self._seen: dict[Target, int] = {}  # when each last took a sample
        self._recent: deque[int] = deque(maxlen=3)
        self._now = self._expired_at = 0
        self._has_expired = False
        self.intake.forget_frames()

    def _admit(self, measurement: Measurement) -> list[State]:
        sample = self.intake.admit(measurement)
        if sample is None:
            return []
        if self._sensors == 1:
            return self._route(sample)
        return self._route_all(self._merger.push(sample))

    def _admit_all(self, measurements: Iterable[Measurement]) -> list[State]:
        return [state for measurement in measurements for state in self._admit(measurement)]

    def _route(self, sample: Sample) -> list[State]:
        if not self.keyed:
            self._now = sample.received or 0
            return (self.targets.get("") or self._add_target("")).push(sample)
        self._now = self._clock(sample)
        key, limit = sample.key.lstrip("/"), self.parameters["targets.max_count"]
        due = abs(self._now - self._expired_at) > self._patience // 10
        states = self._expire(self._now) if due else []
        if key not in self.targets and len(self.targets) >= limit:
            self.counters.report("too_many_targets", f"{key!r:.80}; the limit is {limit}")
            return states
        return states + (self.targets.get(key) or self._add_target(key)).push(sample)

    def _route_all(self, samples: Iterable[Sample]) -> list[State]:
        return [state for sample in samples for state in self._route(sample)]

    def _clock(self, sample: Sample) -> int:
        """Receive time; without it the median of three stamps, which one glitch cannot move."""
        if sample.received is not None:
            return sample.received
        self._recent.append(sample.stamp)
        return sorted(self._recent)[(len(self._recent) - 1) // 2]

    def _add_target(self, key: str) -> Target:
        target = Target(self.parameters, self.counters, key, self._stepped, strict=self._strict)
        if self._has_expired:  # as after a gap, the configured prior is stale
            target.prior_position = FIRST
        self.targets[key], self._seen[target] = target, self._now
        return target

    def _stepped(self, target: Target) -> None:
        self._seen[target] = self._now
        if self.on_step:
            self.on_step(target)

    def _expire(self, now: int) -> list[State]:
        self._expired_at = now
        states = []
        for key, target in list(self.targets.items()):
            if abs(now - self._seen[target]) > self._patience:
                states += self.targets.pop(key).flush()
                del self._seen[target]
                self._has_expired = True
                self.counters.counts["timeout"] += 1
        return states
