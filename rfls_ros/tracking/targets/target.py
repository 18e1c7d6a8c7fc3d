"""A named target, or the only one: measurements in, and their estimates out after the lag."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.kernel import DELIVERED, FAILED, JUMPED
from rfls_ros.tracking.kernel.turning.turns import attitude_of, attitudes_of, with_spin, with_spins
from rfls_ros.tracking.life import Life
from rfls_ros.tracking.measurements import Batch, Measurement, join_batches
from rfls_ros.tracking.outputs.outlet import Outlet
from rfls_ros.tracking.targets.pace import Pace
from rfls_ros.tracking.targets.portraits import Portrait
from rfls_ros.tracking.targets.timeline import Event, Timeline
from rfls_ros.tracking.track import State, Track


class Target(Life):
    """`on_step` is told after each single row that the track takes."""

    def __init__(
        self,
        parameters: Parameters,
        counters: Counters,
        key: str,
        pace: Pace,
        outlet: Outlet,
        on_step: Callable[["Target"], None],
        *,
        strict: bool,
    ) -> None:
        super().__init__(parameters, counters, key, strict=strict)
        self.pace, self._outlet, self._on_step = pace, outlet, on_step
        self.timeline = Timeline(counters, self._d, pace)
        self._window: deque[Measurement] = deque()  # whose estimates the kernel still owes
        self._misfit, self._portrait = 0.0, Portrait()
        self.takes_runs = True  # until the guard has refused one

    @property
    def pending(self) -> int:
        return len(self._window) + self.timeline.waiting

    def latest(self) -> State | None:
        if (state := super().latest()) and state.record:
            state.record = self._portrait.on(state.record)
        return state

    def owes(self, stamp: int, newest: int) -> bool:
        if not (self.last and self._window and self._window[0].stamp <= stamp <= self.last.stamp):
            return False
        return self.pace.least == self.pace.most or newest - self.last.stamp <= self.pace.least

    def push(self, row: Measurement) -> list[State]:
        return self._follow(self.timeline.push(row))

    def flush(self) -> list[State]:
        """Return every estimate still owed. This ends the target."""
        return self._follow(self.timeline.finish()) + self._end_track()

    def continues_at(self, stamp: int) -> bool:
        """Whether `run` may begin with this stamp."""
        if self.last is None or self.timeline.waiting or not self.guard.is_steady:
            return False
        return self.takes_runs and 0 < stamp - self.last.stamp <= self.pace.least

    def run(self, batch: Batch) -> tuple[int, Track | None]:
        """Take rows that continue the track and that the timeline would accept, in one call.

        Stops before any incident, and returns how many were taken.
        """
        assert self.last is not None
        self.obey_guard()
        before = self.kernel.copy() if self.is_guarded else None  # only the guard undoes a run
        dts = np.diff(batch.stamps, prepend=self.last.stamp) / 1e9
        positions, sensors = np.ascontiguousarray(batch.positions, float), batch.filled("sensors")
        noise, stated = self.noise.of_all(batch)
        taken, columns = self.kernel.run(dts, positions, noise, sensors, stated)
        if not taken:
            return 0, None
        batch, written = batch[:taken], len(columns[0])
        if self._outlet.links:
            batch.links = np.tile(self.link(), (taken, 1))
        records = join_batches([Batch.of(self._window), batch])
        estimated = records[:written]
        track, ran_away = self.estimates(estimated, *columns)
        seen = dts[:taken], noise[:taken]
        if before is not None and not self.guard.accepts_run(*seen, has_run_away=ran_away):
            self.takes_runs = False
            self.go_back(before, self.turns)
            return 0, None
        self._count_misfit(taken)
        if self.turns:
            given = attitudes_of(batch), sensors.astype(float)
            track = with_spins(track, self.turns.run(dts[:taken], *given, written))
        track = replace(track, records=self._portrait.add_all(batch, estimated))
        self.last, self._window = self.timeline.accept_all(batch), deque(records[written:])
        keys = [self.key] * written if self._parameters["targets.enabled"] else None
        return taken, self._outlet.track(track, keys)

    def _follow(self, events: list[Event]) -> list[State]:
        states: list[State] = []
        for event in events:
            if not isinstance(event, str):
                self._portrait.add(event)
                self._step(event, states, is_new=True)
                self._on_step(self)
            elif event == "future":  # the track's only stamp was wrong, so there was no track
                self._discard(event)
            else:
                self.restart(event)
                states += self._end_track()
        return states

    def _step(self, row: Measurement, states: list[State], *, is_new: bool) -> None:
        last, (noise, stated) = self.last, self.noise.of(row)
        dt = (row.stamp - last.stamp) / 1e9 if last else 0.0
        if last and is_new:
            self.watch(dt, noise)
        else:
            self.obey_guard()
        if last is None:
            self.start(row.position, noise, stated)
        status = self.kernel.step(dt, row.position, noise, row.sensor, stated)
        if status not in (JUMPED, FAILED):
            self._count_misfit(last is not None)
            if self.turns:
                self.turns.step(dt, attitude_of(row), row.sensor)
            if self._outlet.links:
                row = row._replace(link=last and self.link())
            self.last = row
            self._window.append(row)
            if status == DELIVERED:
                states.append(state := self._deliver(watched=not self.learner))
                self.delay, self.theta = (row.stamp - state.stamp) / 1e9, state.theta
        elif last is None:
            self._counters.report("numerical")
        else:
            count = self.recover(status, last, self._window, row)
            again = [self._window.pop() for _ in range(count)]
            states += self._end_track()
            for earlier in [*reversed(again), row]:
                self._step(earlier, states, is_new=False)

    def _count_misfit(self, steps: int) -> None:
        before, self._misfit = self._misfit, self.kernel.misfit
        self._counters.misfit += (self._misfit - before) / self._d
        self._counters.innovations += steps

    def _deliver(self, *, watched: bool = False) -> State:
        record, (mean, V, theta, weight) = self._window.popleft(), self.kernel.oldest()
        if watched and self.guard.has_run_away(V.data, self.noise.of(record)[0], weight):
            self.guard.overrule()
        state = self._state(self._portrait.on(record), mean, V, theta, weight)
        return self._outlet.state(with_spin(state, self.turns.deliver()) if self.turns else state)

    def _end_track(self) -> list[State]:
        states = []
        while self._window and self.kernel.flush_one() == DELIVERED:
            states.append(self._deliver())
        self._discard("numerical")
        return states

    def _discard(self, cause: str) -> None:
        self._counters.report(cause, count=len(self._window))
        self._window.clear()
        self.last = None
