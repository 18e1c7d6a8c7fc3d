"""From measurements to states, for the node, the command line and the Python API alike."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from rfls_ros.parameters.values import (
    Parameters,
    is_structural,
    learnt_names,
    sensors_of,
)
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.agreement import Agreement
from rfls_ros.tracking.inputs.dropouts import Dropouts
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.inputs.intake import MAX_STAMP, Intake
from rfls_ros.tracking.inputs.lists import Items, Scans
from rfls_ros.tracking.inputs.merge import Merger
from rfls_ros.tracking.inputs.origin import OriginCheck
from rfls_ros.tracking.inputs.transforms.buffer import TransformBuffer
from rfls_ros.tracking.inputs.transforms.transformer import Transformer
from rfls_ros.tracking.inputs.zero_stamps import ZeroStamps
from rfls_ros.tracking.kernel.kernel import make_kernel
from rfls_ros.tracking.measurements import EMPTY, Batch, Measurement, Samples, Transform
from rfls_ros.tracking.outputs.learnt import typical_values
from rfls_ros.tracking.outputs.orientation import Orientations, is_oriented
from rfls_ros.tracking.outputs.prediction import predicted
from rfls_ros.tracking.stage import SHORTEST_RUN, Stage
from rfls_ros.tracking.targets.association.associator import Associator, compiled_scene
from rfls_ros.tracking.targets.roster import Roster
from rfls_ros.tracking.targets.runs import BulkRoster
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.track import State, Track, gather, join_tracks

_BY_COLUMN = (Batch, Samples)


def check_engine(parameters: Parameters) -> None:
    """Raise now what making a target would raise later."""
    make_kernel(parameters, parameters["engine"])
    if parameters["targets.associate"]:
        compiled_scene(parameters)


class Pipeline:
    """A `strict` one refuses a tolerance that would oscillate; any other lowers it.

    `on_step` is told the key of each target whose `latest` state has just changed. With
    association, `on_scan` is told each scan's stamp and smoothed states.
    """

    def __init__(
        self,
        parameters: Parameters,
        warn: Callable[[str], object],
        *,
        strict: bool = False,
        max_stamp: int = MAX_STAMP,
        tap: Stage | None = None,
    ) -> None:
        check_engine(parameters)
        self.parameters, self.strict, self._tap = parameters, strict, tap
        self.counters = Counters(warn)
        self.on_step: Callable[[str], None] | None = None
        self.on_scan: Callable[[int, list[State]], None] | None = None
        self._buffer = TransformBuffer()
        self._learnt: dict[str, Any] = {}
        self._intake = Intake(parameters, self.counters, max_stamp)
        self._start_anew()

    def _start_anew(self) -> None:
        """Lay out a measurement's way. A stage that has nothing to do is left out."""
        parameters, counters = self.parameters, self.counters
        scans, several = parameters["targets.associate"], len(sensors_of(parameters)) > 1
        seeks_origin = not (self.local_frame or several or self.keyed)
        moving, oriented = parameters["transforms.enabled"], is_oriented(parameters)
        roster = BulkRoster if self.strict else Roster
        self._intake.frames.forget()
        self._origin_check = OriginCheck(parameters, self._abandon_origin) if seeks_origin else None
        self._transformer = Transformer(parameters, counters, self._buffer) if moving else None
        self._owners: Associator | Roster = (
            Associator(parameters, counters, self._stepped, self._scanned, strict=self.strict)
            if scans
            else roster(parameters, counters, self._stepped, strict=self.strict)
        )
        self._latest_orientations = Orientations(parameters) if oriented else None
        self._scan_orientations = Orientations(parameters) if oriented else None
        stages = [
            Scans(counters) if scans else Items(parameters, counters),  # sorts out lists
            ZeroStamps(counters),  # gives it a stamp, if it has none
            self._origin_check,  # holds a GPS fix that contradicts the first ones
            self._intake,  # checks it, and brings it to metres on our axes
            None if scans else Dropouts(parameters, counters),  # notices a lost target
            self._transformer,  # brings it into the track's frame
            Merger(parameters, counters) if several else None,  # puts the sensors in stamp order
            Agreement(parameters, counters) if several and not self.keyed else None,  # may warn
            self._tap,  # lets a tool see what the targets get
            self._owners,  # finds its target, and smooths it into that track
            Orientations(parameters) if oriented else None,  # completes the estimate
        ]
        self._stages = [stage for stage in stages if stage]

    def _flow(
        self,
        items: list[Any],
        stages: Iterable[Stage],
        let_go: Callable[[Stage], list[Any]] | None = None,
    ) -> list[Any]:
        """Pass items down the stages, along with what `let_go` gets from each."""
        for stage in stages:
            passed: list[Any] = []
            for item in items:
                if type(item) not in _BY_COLUMN:
                    passed += stage.push(item)
                elif len(item):
                    passed += stage.push_many(item)
            items = passed + let_go(stage) if let_go else passed
        return items

    def take(self, measurement: Measurement) -> list[State]:
        """Return the estimates that this measurement completes."""
        self.counters.counts["received"] += measurement.kind != EMPTY
        items: list[Any] = [measurement]
        for stage in self._stages:
            if len(items) == 1:
                items = stage.push(items[0])
            else:
                items = [passed for item in items for passed in stage.push(item)]
        return items

    def take_many(self, batch: Batch) -> list[State | Track]:
        """`take` on each row, with faultless stretches in compiled code."""
        pieces: list[State | Track] = []
        # No sample may be on its way while the origin is abandoned.
        while len(batch) and self._origin_check and not self._origin_check.is_settled:
            count = 1 if batch.kinds is None else SHORTEST_RUN  # one row in metres settles it
            pieces += [state for row in batch[:count] for state in self.take(row)]
            batch = batch[count:]
        empty = 0 if batch.kinds is None else int((batch.kinds == EMPTY).sum())
        self.counters.counts["received"] += len(batch) - empty
        if isinstance(self._owners, Associator) and not (self.on_step or self.on_scan):
            at = self._stages.index(self._owners)
            scans = self._flow([batch], self._stages[:at])
            return self._flow(self._owners.push_all(scans), self._stages[at + 1 :])
        return pieces + self._flow([batch], self._stages)

    def take_transforms(self, transforms: list[Transform]) -> list[State]:
        """Return the estimates of the measurements that waited for these."""
        if self._transformer is None:
            return []
        return self._flow(transforms, self._stages[self._stages.index(self._transformer) :])

    @property
    def awaits_transforms(self) -> bool:
        return bool(self._transformer and self._transformer.pending)

    def note_unreadable(self, count: int) -> None:
        """Count messages or rows that could not be decoded."""
        self.counters.counts["received"] += count
        self.counters.report("unreadable", count=count)

    def tick(self, now: int) -> list[State]:
        """Let receive time pass without input: stop waiting, and end the tracks gone silent."""

        def release(stage: Stage) -> list[Any]:
            nonlocal now
            ready = stage.release(now)
            if isinstance(stage, Transformer):  # later stages stand still while it waits
                now = stage.waiting_since or now
            return ready

        timeouts = self.counters.counts["timeout"]
        states = self._flow([], self._stages, release)
        if self.counters.counts["timeout"] > timeouts and not self.targets:
            self._intake.frames.forget()  # a stray frame must not rule for good
        return states

    def shift_clock(self, delta: int) -> None:
        """Receive time has jumped, and no time has passed."""
        for stage in self._stages:
            stage.shift_clock(delta)

    def flush(self) -> list[State]:
        """Return every estimate still owed, and start anew."""
        self.learnt()
        states = self._flow([], self._stages, lambda stage: stage.drain())
        self._start_anew()
        return states

    def reset(self) -> None:
        self.counters.counts["reset"] += self.counts["pending"]
        self._start_anew()

    def configure(self, parameters: Parameters) -> list[State]:
        """Change parameters; returns the flush, if they are structural."""
        if not is_structural(self.parameters, parameters):
            self.parameters = parameters
            others = self._latest_orientations, self._scan_orientations
            for stage in filter(None, [*self._stages, *others]):
                stage.configure(parameters)
            return []
        check_engine(parameters)
        states, self.parameters = self.flush(), parameters
        self._intake.configure(parameters)
        self._learnt = {}
        self._start_anew()
        return states

    @property
    def counts(self) -> dict[str, int]:
        """`received`, `estimates`, `pending`, and each cause that has occurred."""
        pending = sum(stage.pending for stage in self._stages)
        return {"received": 0, "estimates": 0, "pending": pending} | dict(+self.counters.counts)

    @property
    def keyed(self) -> bool:
        return bool(self.parameters["targets.enabled"])

    @property
    def targets(self) -> Mapping[str, Target]:
        return self._owners.targets

    @property
    def frame(self) -> str:
        """That of the estimates; empty while no measurement has named one."""
        return self._intake.frames.track

    @property
    def fix_frame(self) -> str:
        """The frame_id of the first GPS antenna."""
        return self._intake.frames.antenna

    @property
    def local_frame(self) -> LocalFrame | None:
        return self._intake.local_frame

    @property
    def uses_message_covariance(self) -> bool:
        return self._intake.used_message_covariance

    @property
    def has_mixed_keys(self) -> bool:
        """Whether the input names several targets, and all go into one track."""
        return self._intake.has_mixed_keys

    def name_key_source(self, name: str) -> None:
        """Say where the keys come from, for the warning about that."""
        self._intake.key_source = name

    def latest(self, key: str = "") -> State | None:
        """A target's estimate at its last measurement, without delay."""
        target = self.targets.get(key)
        state = target.latest() if target else None
        orientations = self._latest_orientations
        return orientations.push(state)[0] if state and orientations else state

    def predicted(self, now: int) -> list[State]:
        """Each target's latest estimate carried to `now`, unless that is too far."""
        states = ((self.latest(key), target) for key, target in self.targets.items())
        return [
            ahead
            for state, target in states
            if (ahead := state and predicted(state, target, now, self.parameters))
        ]

    def learnt(self) -> dict[str, Any]:
        """Typical recent values of the parameters that are `auto`, or those at the last flush."""
        if not learnt_names(self.parameters):
            return {}
        self._learnt = typical_values(self.targets.values()) or self._learnt
        return dict(self._learnt)

    def gather(self, pieces: Iterable[State | Track]) -> Track:
        shape = self.parameters["model.order"], self.parameters["dimensions"]
        return join_tracks(gather(pieces, *shape, keyed=self.keyed))

    def label(self, track: Track) -> Track:
        """Add to the newest estimates the frames, the counts and any latitude and longitude."""
        local = self.local_frame
        geodetic = local.places_of(track, self.counters.counts["estimates"]) if local else None
        return replace(
            track, frame=self.frame, fix_frame=self.fix_frame, geodetic=geodetic, counts=self.counts
        )

    def _abandon_origin(self) -> None:
        """Discard the track so far; the next fix is the origin."""
        self.counters.report("false_origin", count=self._owners.pending)
        assert isinstance(self._owners, Roster)  # several targets have no origin check
        self._owners.discard()
        self._intake.abandon_origin()

    def _scanned(self, stamp: int, states: list[State]) -> None:
        if self.on_scan:
            if self._scan_orientations:
                states = [self._scan_orientations.push(state)[0] for state in states]
            self.on_scan(stamp, states)

    def _stepped(self, key: str) -> None:
        if self._latest_orientations:  # which must see every step, asked for or not
            self.latest(key)
        if self.on_step:
            self.on_step(key)
