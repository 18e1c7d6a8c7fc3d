"""The one way out for estimates: each is counted and completed here, and listeners are told."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.kernel.outliers import OUTLIER_WEIGHT
from rfls_ros.tracking.life import Life
from rfls_ros.tracking.measurements import EMPTY
from rfls_ros.tracking.outputs.orientation import Orientations
from rfls_ros.tracking.track import State, Track


class Outlet:
    """`on_step` is told the key of each target whose `latest` state a single row has changed.

    With association, `on_scan` is told each scan's stamp and smoothed states, and `on_matched`
    each live scan's stamp, once the `latest` states are at it. `on_clutter` is given the positions
    of the detections that no track took, as each scan becomes final.
    """

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters = counters
        self.on_step: Callable[[str], None] | None = None
        self.on_scan: Callable[[int, list[State]], None] | None = None
        self.on_matched: Callable[[int], None] | None = None
        self.on_clutter: Callable[[Floats], None] | None = None
        self.links = False  # whether records get a `link`, unless they begin a track
        self.start(parameters)

    def start(self, parameters: Parameters) -> None:
        is_oriented = parameters["outputs.orientation"] in ("measured", "course")
        self._smoothed = Orientations(parameters) if is_oriented else None
        self._latest = Orientations(parameters) if is_oriented else None

    def configure(self, parameters: Parameters) -> None:
        for orientations in filter(None, (self._smoothed, self._latest)):
            orientations.configure(parameters)

    @property
    def follows_steps(self) -> bool:
        return bool(self._latest or self.on_step)

    def stepped(self, target: Life) -> None:
        if self._latest:  # which must see every step, asked for or not
            self.latest(target)
        if self.on_step:
            self.on_step(target.key)

    def latest(self, target: Life) -> State | None:
        if (state := target.latest()) and self._latest:
            state.orientation = self._latest.of_state(state)
        return state

    def state(self, state: State) -> State:
        self._counters.counts["estimates"] += 1
        if state.weight < OUTLIER_WEIGHT:
            self._counters.counts["outlier"] += 1
        if self._smoothed:
            state.orientation = self._smoothed.of_state(state)
        return state

    def track(self, track: Track, keys: list[str] | None) -> Track:
        """`state` by column. An estimate without a measurement is counted as bridged alone."""
        assert track.records is not None
        counts, bridged = self._counters.counts, track.records.filled("kinds") == EMPTY
        counts["bridged"] += (misses := int(np.count_nonzero(bridged)))
        counts["estimates"] += len(track) - misses
        counts["outlier"] += int(np.count_nonzero((track.weights < OUTLIER_WEIGHT) & ~bridged))
        track = replace(track, keys=keys)
        return (
            replace(track, orientations=self._smoothed.of_track(track)) if self._smoothed else track
        )
