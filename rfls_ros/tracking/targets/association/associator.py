"""Scans of unlabelled detections in, states with ids out."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.engines.engine import compiled
from rfls_ros.parameters.values import Parameters, maneuver_variance, sensors_of, wait_limits
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.spans import first_noise
from rfls_ros.tracking.kernel.kernel import NEEDS_COMPILED
from rfls_ros.tracking.kernel.learning.values import learns_density
from rfls_ros.tracking.kernel.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.kernel.singer import noise_density
from rfls_ros.tracking.measurements import Scan
from rfls_ros.tracking.stage import Stage
from rfls_ros.tracking.targets.association.associated import Associated
from rfls_ros.tracking.targets.association.rows import Rows
from rfls_ros.tracking.targets.pace import Pace
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.targets.timeline import Event, Timeline
from rfls_ros.tracking.track import State


def compiled_scene(parameters: Parameters) -> Any:
    """The class `Scene` of _scene.pyx, or an error that says why it cannot be used."""
    extension = compiled("rfls_ros.tracking.targets.association._scene")
    if not extension or parameters["engine"] != "window":
        raise InputError(f"targets.associate {NEEDS_COMPILED}")
    return extension.Scene


class Associator(Stage):
    """The timeline judges each scan's stamp, and the compiled scene matches and smooths it.

    `on_step` is told the id of each present track after each scan, and `on_scan` each scan's stamp
    and states once they are final.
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
        self._counters, self._on_step, self._on_scan = counters, on_step, on_scan
        self._order, self._d = parameters["model.order"], parameters["dimensions"]
        self._lag = parameters["lag"]
        self._pace = Pace(parameters, counters)
        self._timeline = Timeline(counters, self._d, self._pace)
        self._model = Associated(parameters, counters, "", on_step, self._pace, strict=strict)
        self._scene = compiled_scene(parameters)(self._order, self._d, self._lag, self._model.spawn)
        self._targets: dict[str, Target] | None = None  # until they are asked for
        self._open: deque[int] = deque()  # the stamps of the scans that are not yet final
        self._final = 0  # how many scans are
        self._watched: int | None = None  # the last stamp that the guard saw
        self._heard: int | None = None  # when the last scan came; None after a silence
        self.configure(parameters)

    @property
    def targets(self) -> dict[str, Target]:
        """The confirmed tracks that were just seen, or are likely to be seen again."""
        if self._targets is None:
            self._targets = {}
            for key, target, *progress in self._scene.present():
                target.reach(*progress)
                self._targets[key] = target
        return self._targets

    @property
    def pending(self) -> int:
        return int(self._scene.pending + self._timeline.waiting)

    def configure(self, parameters: Parameters) -> None:
        self._parameters, self._sensors = parameters, sensors_of(parameters)
        self._pace.configure(parameters)
        self._set_rules()
        for target in (self._model, *self._scene.targets()):
            target.configure(parameters)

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

    def push(self, scan: Scan) -> list[State]:
        return self._publish(self._admit(scan))

    def push_all(self, scans: Iterable[Scan]) -> list[Any]:
        """`push` on each, as one `Track` and without `on_step` or `on_scan`: far quicker."""
        for scan in scans:
            for event in self._admit(scan):
                self._final += len(self._follow(event))
        rows = self._collect()
        return (
            [rows.track()] if self._parameters["outputs.orientation"] == "none" else rows.states()
        )

    def release(self, now: int) -> list[State]:
        return self._publish(self._time_out(now))

    def drain(self) -> list[State]:
        return self._publish(self._end_timeline())

    def shift_clock(self, delta: int) -> None:
        if self._heard is not None:
            self._heard += delta

    def _admit(self, scan: Scan) -> list[Event]:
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

    def _publish(self, events: list[Event]) -> list[State]:
        states: list[State] = []
        for event in events:
            final, rows = self._follow(event), self._collect()
            new = rows.states()
            by_scan: dict[int, list[State]] = {}
            for number, state in zip(rows.scans.tolist(), new, strict=True):
                by_scan.setdefault(number, []).append(state)
            for key in self.targets:
                self._on_step(key)
            for stamp in final:
                self._final += 1
                self._on_scan(stamp, by_scan.get(self._final, []))
            states += new
        return states

    def _follow(self, event: Event) -> list[int]:
        """Take a scan, or a break and its cause; returns the stamps of the scans now final."""
        self._targets = None
        if isinstance(event, Scan):
            if self._pace.patience() != self._patience:
                self._set_rules()
            self._watch(event)
            min_score = self._sensors[event.sensor].min_score
            self._scene.take(event.stamp, event.sensor, event.detections, min_score)
            self._open.append(event.stamp)
            return [self._open.popleft()] if len(self._open) == self._lag else []
        final, self._open, self._watched = list(self._open), deque(), None
        if event == "future":  # the only stamp so far was wrong
            self._counters.report(event, count=self._scene.pending)
            self._scene.discard()
            self._final += len(final)
            return []
        if event:
            self._counters.report(event)
        self._scene.settle()
        return final

    def _watch(self, scan: Scan) -> None:
        if self._model.learns or not scan.detections:
            return
        guard, before, self._watched = self._model.guard, self._watched, scan.stamp
        if before is not None:
            guard.observe((scan.stamp - before) / 1e9, first_noise(scan.detections))
        if self._model.obey_guard():
            for target in self._scene.targets():
                target.obey_guard()

    def _collect(self) -> Rows:
        """Take what the scene has given out, and count it."""
        table, (clutter, refused, failed), misfit, innovations = self._scene.collect()
        rows, counters, model = Rows(table, self._order, self._d), self._counters, self._model
        weights, covariances = rows.weights, rows.covariances
        bridged = len(weights) - np.count_nonzero(weights)
        counters.counts["estimates"] += int(len(weights) - bridged)
        counters.counts["bridged"] += int(bridged)
        counters.counts["outlier"] += int(np.count_nonzero(weights < OUTLIER_WEIGHT) - bridged)
        counters.counts["clutter"] += clutter
        counters.report("numerical", count=failed)
        limit = self._parameters["targets.max_count"]
        counters.report("too_many_targets", f"the limit is {limit}", refused)
        counters.misfit += misfit
        counters.innovations += innovations
        if (
            not model.learns
            and model.guard.has_run_away(covariances.T, rows.noise.T, weights).any()
        ):
            model.guard.overrule()
        if model.drift is not None:
            covariances += model.drift
        return rows
