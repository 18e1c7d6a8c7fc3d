"""From measurements to states, for the node, the command line and the Python API alike."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rfls_ros.parameters.values import Parameters, is_structural, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.inputs.intake import MAX_STAMP, Intake
from rfls_ros.tracking.inputs.merge import Merger
from rfls_ros.tracking.inputs.zero_stamps import ZeroStamps
from rfls_ros.tracking.kernel.kernel import make_kernel
from rfls_ros.tracking.measurements import Measurement
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.targets.roster import Roster
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.track import State, Track, track_of


def check_engine(parameters: Parameters) -> None:
    """Raise now what making a target would raise later."""
    make_kernel(parameters, parameters["engine"])


class Pipeline:
    """A `strict` one refuses a tolerance that would oscillate; any other lowers it.

    `on_step` is told the key of each target whose `latest` state has just changed.
    """

    def __init__(
        self,
        parameters: Parameters,
        warn: Callable[[str], object],
        *,
        strict: bool = False,
        max_stamp: int = MAX_STAMP,
    ) -> None:
        check_engine(parameters)
        self.parameters, self.strict = parameters, strict
        self.counters = Counters(warn)
        self.on_step: Callable[[str], None] | None = None
        self._intake = Intake(parameters, self.counters, max_stamp)
        self._start_anew()

    def _start_anew(self) -> None:
        """Lay out a measurement's way. A stage that has nothing to do is left out."""
        parameters, counters = self.parameters, self.counters
        self._intake.forget_frames()
        self._roster = Roster(parameters, counters, self._stepped, strict=self.strict)
        stages = [
            ZeroStamps(counters),  # gives it a stamp, if it has none
            self._intake,  # checks it, and converts GPS
            len(sensors_of(parameters)) > 1 and Merger(parameters),  # puts it in stamp order
            self._roster,  # smooths it into its target's track
        ]
        self.stages: list[Stage] = [stage for stage in stages if isinstance(stage, Stage)]

    def _flow(
        self, items: list[Any], let_go: Callable[[Stage], list[Any]] | None = None
    ) -> list[State]:
        """Pass items down the stages, along with what `let_go` gets from each."""
        for stage in self.stages:
            if len(items) == 1:
                items = stage.push(items[0])
            else:
                items = [passed for item in items for passed in stage.push(item)]
            if let_go:
                items = items + let_go(stage)
        return items

    def take(self, measurement: Measurement) -> list[State]:
        """Return the estimates that this measurement completes."""
        self.counters.counts["received"] += 1
        return self._flow([measurement])

    def note_unreadable(self, count: int) -> None:
        """Count messages or rows that could not be decoded."""
        self.counters.counts["received"] += count
        self.counters.report("unreadable", count=count)

    def tick(self, now: int) -> list[State]:
        """Let receive time pass without input: stop waiting, and end the tracks gone silent."""
        timeouts = self.counters.counts["timeout"]
        states = self._flow([], lambda stage: stage.release(now))
        if self.counters.counts["timeout"] > timeouts and not self.targets:
            self._intake.forget_frames()  # a stray frame must not rule for good
        return states

    def flush(self) -> list[State]:
        """Return every estimate still owed, and start anew."""
        states = self._flow([], lambda stage: stage.drain())
        self._start_anew()
        return states

    def reset(self) -> None:
        self.counters.counts["reset"] += self.counts["pending"]
        self._start_anew()

    def configure(self, parameters: Parameters) -> list[State]:
        """Change parameters; returns the flush, if they are structural."""
        if not is_structural(self.parameters, parameters):
            self.parameters = parameters
            for stage in self.stages:
                stage.configure(parameters)
            return []
        check_engine(parameters)
        states, self.parameters = self.flush(), parameters
        self._intake.configure(parameters)
        self._start_anew()
        return states

    @property
    def counts(self) -> dict[str, int]:
        """`received`, `estimates`, `pending`, and each cause that has occurred."""
        pending = sum(stage.pending for stage in self.stages)
        return {"received": 0, "estimates": 0, "pending": pending} | dict(+self.counters.counts)

    @property
    def keyed(self) -> bool:
        return bool(self.parameters["targets.enabled"])

    @property
    def targets(self) -> Mapping[str, Target]:
        return self._roster.targets

    @property
    def frame(self) -> str:
        """That of the estimates; empty while no measurement has named one."""
        return self._intake.frame

    @property
    def fix_frame(self) -> str:
        """The frame_id of the first GPS antenna."""
        return self._intake.fix_frame

    @property
    def local_frame(self) -> LocalFrame | None:
        return self._intake.local_frame

    @property
    def uses_message_covariance(self) -> bool:
        return self._intake.used_message_covariance

    def latest(self, key: str = "") -> State | None:
        """A target's estimate at its last measurement, without delay."""
        target = self.targets.get(key)
        return target.latest() if target else None

    def gather(self, states: list[State]) -> Track:
        track = track_of(states, self.parameters["model.order"], self.parameters["dimensions"])
        return replace(track, keys=[state.key for state in states]) if self.keyed else track

    def label(self, track: Track) -> Track:
        """Add the frames, the counts so far and, for GPS input, latitude and longitude."""
        local = self.local_frame
        return replace(
            track,
            frame=self.frame,
            fix_frame=self.fix_frame,
            geodetic=local.to_geodetic(track.positions, track.measurements) if local else None,
            counts=self.counts,
        )

    def _stepped(self, key: str) -> None:
        if self.on_step:
            self.on_step(key)
