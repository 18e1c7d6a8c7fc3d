"""Scans of unlabelled detections in, states with ids out."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.estimation.engines.engine import compiled
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of, wait_limits
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.kernel import NEEDS_COMPILED
from rfls_ros.tracking.kernel.learning.values import learns_density
from rfls_ros.tracking.kernel.singer import noise_density
from rfls_ros.tracking.kernel.turning.turns import SPIN, with_spins
from rfls_ros.tracking.life import Life
from rfls_ros.tracking.measurements import Measurement, Rows
from rfls_ros.tracking.outputs.outlet import Outlet
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.targets.association.ledger import HEAD, Ledger
from rfls_ros.tracking.targets.pace import Pace
from rfls_ros.tracking.targets.timeline import Event, Timeline
from rfls_ros.tracking.track import State, Track, states_of


class _Scan(NamedTuple):
    number: int
    stamp: int
    first: int  # its first detection's number in the ledger
    positions: Floats


def compiled_scene(parameters: Parameters) -> Any:
    """The class `Scene` of _scene.pyx, or an error that says why it cannot be used."""
    extension = compiled("rfls_ros.tracking.targets.association._scene")
    if not extension or parameters["engine"] != "window":
        raise InputError(f"targets.associate {NEEDS_COMPILED}")
    return extension.Scene


class Associator(Stage[State, Track]):
    """The timeline judges each scan's stamp, and the compiled scene matches and smooths it."""

    def __init__(
        self, parameters: Parameters, counters: Counters, outlet: Outlet, *, strict: bool
    ) -> None:
        self._counters, self._outlet = counters, outlet
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self._lag, self._ledger = parameters["lag"], Ledger()
        n = self._order * self._d
        spin = SPIN * (parameters["outputs.orientation"] == "smoothed")
        estimate = [("mean", float, n), ("V", float, (n, n)), ("spin", float, spin)]
        self._head, self._row = np.dtype(HEAD), np.dtype(HEAD + estimate)
        self._pace = Pace(parameters, counters)
        self._timeline = Timeline(counters, self._d, self._pace)
        self._model = Life(parameters, counters, "", strict=strict)
        self._scene = compiled_scene(parameters)(self._order, self._d, self._lag, self._model.spawn)
        self._targets: dict[str, Life] | None = None  # until they are asked for
        self._open: deque[_Scan] = deque()  # until told
        self._watched: int | None = None  # the last stamp that the guard saw
        self._heard: int | None = None  # when the last scan came; None after a silence
        self.configure(parameters)

    @property
    def targets(self) -> dict[str, Life]:
        """The confirmed tracks that were just seen, or are likely to be seen again."""
        if self._targets is None:
            present, heads = self._scene.present()
            records = self._ledger.records(np.frombuffer(heads, self._head))
            for life, record in zip(present, records, strict=True):
                life.last = record
            self._targets = {life.key: life for life in present}
        return self._targets

    @property
    def pending(self) -> int:
        return int(self._scene.pending + self._timeline.waiting)

    def configure(self, parameters: Parameters) -> None:
        self._parameters, self._sensors = parameters, sensors_of(parameters)
        self._pace.configure(parameters)
        self._set_rules()
        for life in (self._model, *self._scene.lives()):
            life.configure(parameters)
        self._tolerance = self._model.guard.tolerance  # that the tracks were last given

    def take(self, row: Measurement) -> list[State]:
        return self._live(self._admit(row))

    def push(self, pieces: Iterable[Rows]) -> Iterator[Track]:
        """Scans never come by column, but their estimates leave so."""
        scans = cast(Iterable[Measurement], pieces)
        yield self._by_column(event for scan in scans for event in self._admit(scan))

    def release(self, now: int) -> list[State]:
        return self._live(self._time_out(now))

    def drain(self) -> list[State]:
        return self._live(self._end_timeline())

    def drain_whole(self) -> list[Track]:
        return [self._by_column(self._end_timeline())]

    def discard(self, cause: str) -> None:
        self._counters.report(cause, count=self._scene.pending)
        self._scene.discard()
        self._open.clear()

    def _set_rules(self) -> None:
        parameters, self._patience = self._parameters, self._pace.patience()
        max_gap = max(wait_limits(parameters, "max_gap")[0], self._patience)
        rules = {name: parameters[f"targets.{name}"] for name in ("min_hits", "max_count")}
        rules |= {"timeout": self._patience / 1e9, "max_gap": max_gap / 1e9}
        density = noise_density(parameters)
        if self._order == 3:  # the white noise that spreads the velocity as fast
            density = 2 * maneuver_variance(parameters) / parameters["model.alpha"]
        learning = sum(sensor.learns_variance << i for i, sensor in enumerate(self._sensors))
        velocity = parameters["initial.velocity_variance"]
        self._scene.configure(rules, density, velocity, learns_density(parameters), learning)

    def _admit(self, scan: Measurement) -> list[Event]:
        events = [] if scan.received is None else self._time_out(scan.received)
        self._heard = scan.received or 0
        return events + self._timeline.push(scan)

    def _time_out(self, now: int) -> list[Event]:
        if self._heard is None or not self._pace.outlasted_by(abs(now - self._heard)):
            return []
        self._counters.counts["timeout"] += len(self.targets) or 1
        return self._end_timeline()

    def _end_timeline(self) -> list[Event]:
        events, self._heard = self._timeline.finish(), None
        self._timeline = Timeline(self._counters, self._d, self._pace)
        return [*events, ""]

    def _live(self, events: list[Event]) -> list[State]:
        states = []
        for event in events:
            final = self._follow(event)
            if self._outlet.follows_steps:
                for life in self.targets.values():
                    self._outlet.stepped(life)
            if self._outlet.on_matched and not isinstance(event, str):
                self._outlet.on_matched(event.stamp)
            states += self._tell(final, *self._collect())
        return states

    def _by_column(self, events: Iterable[Event]) -> Track:
        final = [scan for event in events for scan in self._follow(event)]
        rows, track = self._collect()
        if self._outlet.on_scan:
            self._tell(final, rows, track)
        return track

    def _follow(self, event: Event) -> list[_Scan]:
        """Take a scan, or a break and its cause; returns the scans that are now final."""
        self._targets = None
        if not isinstance(event, str):
            self._open.append(self._match(event))
            return [self._open.popleft()] if len(self._open) == self._lag else []
        if event == "future":  # the only stamp so far was wrong
            self.discard(event)
        elif event:
            self._counters.report(event)
        self._scene.settle()
        final, self._open, self._watched = list(self._open), deque(), None
        return final

    def _match(self, scan: Measurement) -> _Scan:
        if self._pace.patience() != self._patience:
            self._set_rules()
        first, rows = self._ledger.enter(scan, self._model.noise)
        if len(rows):  # all tracks share one guard
            before, self._watched = self._watched, scan.stamp
            if before is not None:
                self._model.watch((scan.stamp - before) / 1e9, rows[0, 3 : 3 + self._d**2].tolist())
            if self._model.guard.tolerance != self._tolerance:
                self._tolerance = self._model.guard.tolerance
                for life in (self._model, *self._scene.lives()):
                    life.obey_guard()
        min_score, self._scene.links = self._sensors[scan.sensor].min_score, self._outlet.links
        number = self._scene.take(scan.stamp, scan.sensor, min_score, first, rows)
        return _Scan(number, scan.stamp, first, rows[:, :3])

    def _collect(self) -> tuple[Floats, Track]:
        """Take what the scene has given out, and count it."""
        counters, model = self._counters, self._model
        data, tally = self._scene.collect()
        counters.counts["clutter"] += tally["clutter"]
        counters.report("numerical", count=tally["failed"])
        limit = self._parameters["targets.max_count"]
        counters.report("too_many_targets", f"the limit is {limit}", tally["refused"])
        counters.misfit += tally["misfit"]
        counters.innovations += tally["innovations"]
        records = self._ledger.records(rows := np.frombuffer(data, self._row))
        records.links = rows["link"].copy() if self._outlet.links else None
        self._ledger.forget_before(self._scene.oldest_number())
        columns = (rows[name].copy() for name in ("mean", "V", "theta", "weight"))
        track, ran_away = model.estimates(records, *columns)
        if model.turns:
            track = with_spins(track, rows["spin"].copy())
        if ran_away:
            model.guard.overrule()
        return rows, self._outlet.track(track, list(map(str, rows["id"].tolist())))

    def _tell(self, final: list[_Scan], rows: Floats, track: Track) -> list[State]:
        """Tell the outlet's listeners of the `final` scans, and return the track's states."""
        states, by_scan = states_of(track), defaultdict(list)
        for number, state in zip(rows["scan"].tolist(), states, strict=True):
            by_scan[number].append(state)
        for number, stamp, first, positions in final:
            if on_scan := self._outlet.on_scan:
                on_scan(stamp, by_scan[number])
            if on_clutter := self._outlet.on_clutter:
                on_clutter(positions[~np.isin(first + np.arange(len(positions)), rows["number"])])
        return states
