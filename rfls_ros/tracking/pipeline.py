"""From measurements to states, for the node, the command line and the Python API alike."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.parameters.values import Parameters, is_structural, learnt_names, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.agreement import Agreement
from rfls_ros.tracking.inputs.axes import OurAxes
from rfls_ros.tracking.inputs.dropouts import Dropouts
from rfls_ros.tracking.inputs.fixes import Fixes
from rfls_ros.tracking.inputs.frames import Frames
from rfls_ros.tracking.inputs.intake import Intake
from rfls_ros.tracking.inputs.lists import Items, Scans
from rfls_ros.tracking.inputs.merge import Merger
from rfls_ros.tracking.inputs.stamps import MAX_STAMP, Stamps
from rfls_ros.tracking.inputs.transforms.buffer import TransformBuffer
from rfls_ros.tracking.inputs.transforms.transformer import Transformer
from rfls_ros.tracking.kernel.kernel import make_kernel
from rfls_ros.tracking.kernel.turning.turns import make_turns
from rfls_ros.tracking.life import Life
from rfls_ros.tracking.measurements import EMPTY, Batch, Measurement, Rows, Transform
from rfls_ros.tracking.outputs.learnt import typical_values
from rfls_ros.tracking.outputs.outlet import Outlet
from rfls_ros.tracking.outputs.prediction import predicted
from rfls_ros.tracking.stage import Many, One, Stage
from rfls_ros.tracking.targets.association.associator import Associator, compiled_scene
from rfls_ros.tracking.targets.runs import BulkRoster
from rfls_ros.tracking.track import State, Track, gather

_CHUNK = 1 << 16  # rows at a time, which keeps the work in the cache

_Input = Stage[Measurement, Batch]
_Received = TypeVar("_Received", Measurement, Transform)


def check_engine(parameters: Parameters) -> None:
    """Raise now what making a target would raise later."""
    make_kernel(parameters, parameters["engine"])
    make_turns(parameters)
    if parameters["targets.associate"]:
        compiled_scene(parameters)


class Pipeline:
    """A `strict` one refuses a tolerance that would oscillate; any other lowers it.

    `tap` sees what the targets get, and `key_source` says for a warning where the keys come from.
    """

    def __init__(
        self,
        parameters: Parameters,
        warn: Callable[[str], object],
        *,
        strict: bool = False,
        max_stamp: int = MAX_STAMP,
        tap: _Input | None = None,
        key_source: str = "",
    ) -> None:
        check_engine(parameters)
        self.parameters, self._strict, self._tap = parameters, strict, tap
        self._max_stamp, self._key_source = max_stamp, key_source or "the input"
        self.counters = Counters(warn)
        self.frames, self.outlet = Frames(self.counters), Outlet(parameters, self.counters)
        self._buffer = TransformBuffer()
        self._jumps = 0  # of the receive clock, in all; the stages see it without them
        self._learnt: dict[str, Any] = {}
        self._start_anew()

    def _start_anew(self) -> None:
        self.frames.start(self.parameters)
        self.outlet.start(self.parameters)
        owner: type[Associator | BulkRoster]
        owner = Associator if self.parameters["targets.associate"] else BulkRoster
        self._owner = owner(self.parameters, self.counters, self.outlet, strict=self._strict)
        self._inputs = list(self._way(self.parameters, self.counters))

    def _way(self, parameters: Parameters, counters: Counters) -> Iterator[_Input]:
        """The stages before the owner, which finds each row's target. Idle ones are left out."""
        offsets = [sensor.time_offset for sensor in sensors_of(parameters)]
        stamps = Stamps(counters, offsets, self._max_stamp, lambda time: time + self._jumps)
        in_scans = parameters["targets.associate"]
        if not in_scans:
            yield from (Items(parameters, counters), stamps)
        if (our_axes := OurAxes(parameters)).axes:
            yield our_axes
        yield Intake(parameters, counters, self.frames, self._key_source)
        yield Fixes(parameters, counters, self.frames, self._owner.discard)
        yield from (Scans(counters), stamps) if in_scans else [Dropouts(parameters, counters)]
        if parameters["transforms.enabled"]:
            yield Transformer(parameters, counters, self._buffer)
        if len(offsets) > 1:
            yield Merger(parameters, counters)
        if len(offsets) > 1 and not self.keyed:
            yield Agreement(parameters, counters)
        if self._tap:
            yield self._tap

    def take(self, measurement: Measurement) -> list[State]:
        """Return the estimates that this measurement completes."""
        self.counters.counts["received"] += measurement.kind != EMPTY
        rows = [self._without_jumps(measurement) if self._jumps else measurement]
        for stage in self._inputs:
            rows = stage.take(rows[0]) if len(rows) == 1 else _through(stage, rows)
        return self._owner.take(rows[0]) if len(rows) == 1 else _through(self._owner, rows)

    def take_batch(self, batch: Batch | None) -> Track:
        """What `take` gives for each row of a recording, not yet labelled. None is the end."""
        return self.gather(
            self._end(self._owner.drain_whole) if batch is None else self._pieces(batch)
        )

    def take_all(self, batches: Iterable[Batch]) -> Track:
        """The same for a whole recording, to its end."""
        pieces = [*chain.from_iterable(map(self._pieces, batches))]
        return self.gather(pieces + self._end(self._owner.drain_whole))

    def take_transforms(self, transforms: list[Transform]) -> list[State]:
        """Return the estimates of the measurements that waited for these."""
        edges = list(map(self._without_jumps, transforms)) if self._jumps else transforms
        return self._let_go(lambda stage: [r for edge in edges for r in stage.take_transform(edge)])

    @property
    def awaits_transforms(self) -> bool:
        return any(stage.waiting_since is not None for stage in self._inputs)

    def tick(self, now: int) -> list[State]:
        """Let receive time pass without input: stop waiting, and end the tracks gone silent."""
        now, timeouts = now - self._jumps, self.counters.counts["timeout"]

        def release(stage: _Input) -> list[Measurement]:
            nonlocal now
            ready = stage.release(now)
            now = stage.waiting_since or now
            return ready

        states = self._let_go(release) + self._owner.release(now)
        if self.counters.counts["timeout"] > timeouts and not self.targets:
            self.frames.start(self.parameters)  # a stray frame must not rule for good
        return states

    def shift_clock(self, delta: int) -> None:
        """Receive time has jumped, and no time has passed."""
        self._jumps += delta

    def flush(self) -> list[State]:
        """Return every estimate still owed, and start anew."""
        return self._end(self._owner.drain)

    def reset(self) -> None:
        self.counters.counts["reset"] += self.counts["pending"]
        self._start_anew()

    def configure(self, parameters: Parameters) -> list[State]:
        """Change parameters; returns the flush, if they are structural."""
        self.counters.used_message_covariance = False
        if not is_structural(self.parameters, parameters):
            self.parameters = parameters
            for stage in self._inputs:
                stage.configure(parameters)
            self._owner.configure(parameters)
            self.outlet.configure(parameters)
            return []
        check_engine(parameters)
        states, self.parameters, self._learnt = self.flush(), parameters, {}
        self._start_anew()
        return states

    @property
    def counts(self) -> dict[str, int]:
        """`received`, `estimates`, `pending`, and each cause that has occurred."""
        pending = sum(stage.pending for stage in self._inputs) + self._owner.pending
        return {"received": 0, "estimates": 0, "pending": pending} | dict(+self.counters.counts)

    @property
    def keyed(self) -> bool:
        return bool(self.parameters["targets.enabled"])

    @property
    def targets(self) -> Mapping[str, Life]:
        return self._owner.targets

    def latest(self, key: str = "") -> State | None:
        """A target's estimate at its last measurement, without delay."""
        target = self.targets.get(key)
        return self.outlet.latest(target) if target else None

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
        return gather(pieces, self.parameters)

    def label(self, track: Track, ages: Integers | None = None) -> Track:
        """Add the frames, the counts and any latitude and longitude.

        `ages` count back from 1 for the newest estimate; by default the rows are the newest ones.
        """
        ages = np.arange(len(track), 0, -1) if ages is None else ages
        frames, estimates = self.frames, self.counters.counts["estimates"]
        places = frames.local.places_of(track, estimates - ages) if frames.local else None
        return replace(
            track, frame=frames.track, fix_frame=frames.antenna, geodetic=places, counts=self.counts
        )

    def _pieces(self, batch: Batch) -> Iterator[State | Track]:
        """Faultless stretches go by column, unless transforms arrive between the rows."""
        counts = self.counters.counts
        self.counters.note_unreadable(batch.unreadable)
        if batch.transforms:
            arrivals = heapq.merge(batch.transforms, batch, key=attrgetter("received"))
            for kind, run in groupby(arrivals, type):
                items: list[Any] = list(run)
                if kind is Transform:
                    yield from self.take_transforms(items)
                else:
                    yield from chain.from_iterable(map(self.take, items))
            return
        # The first row may choose the frame, which the others are then screened for.
        starts = {*range(0, len(batch), _CHUNK), len(batch), int(not counts["received"])}
        counts["received"] += int((batch.filled("kinds") != EMPTY).sum())
        for start, stop in pairwise(sorted(starts)):
            pieces: Iterable[Rows] = [batch[start:stop]]
            for stage in self._inputs:
                pieces = stage.push(pieces)
            yield from self._owner.push(pieces)

    def _end(self, drain_owner: Callable[[], Iterable[Many]]) -> list[State | Many]:
        self.learnt()
        pieces: list[State | Many] = [*self._let_go(lambda stage: stage.drain()), *drain_owner()]
        self._start_anew()
        return pieces

    def _let_go(self, held: Callable[[_Input], list[Measurement]]) -> list[State]:
        """Pass on what each input stage lets go of."""
        rows: list[Measurement] = []
        for stage in self._inputs:
            rows = _through(stage, rows) + held(stage)
        return _through(self._owner, rows)

    def _without_jumps(self, item: _Received) -> _Received:
        received = item.received
        return item if received is None else item._replace(received=received - self._jumps)


def _through(stage: Stage[One, Many], rows: list[Measurement]) -> list[One]:
    return [result for row in rows for result in stage.take(row)]
