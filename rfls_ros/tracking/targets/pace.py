"""How long a silence ends a track: as configured or, with `auto`, as the input's pace needs."""

from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from rfls_ros.estimation.arrays import Integers
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, wait_limits
from rfls_ros.tracking.counters import Counters

_REMEMBERED = 33  # stamps of each sensor: enough to span two pauses between bursts
_INTERVALS = 5  # long intervals that make a silence; random arrivals exceed that once in 10,000
_FEW = 4  # fewer intervals than this may all be short by chance, so the allowance is wider
_ENOUGH = 8  # intervals, from which on the longest is taken for a dropout and left out
_recent: Callable[[], deque[int]] = partial(deque, maxlen=_REMEMBERED)


def patience_limits(parameters: Parameters) -> tuple[int, int]:
    """The least and the most nanoseconds without a measurement that end a track."""
    gap, timeout = wait_limits(parameters, "max_gap"), wait_limits(parameters, "targets.timeout")
    if parameters["targets.enabled"]:
        return min(gap[0], timeout[0]), min(gap[1], timeout[1])
    return gap


class Pace:
    """The recent stamps of one target, or of a scene's scans. It outlives their tracks."""

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters = counters
        self._stamps: dict[int, deque[int]] = defaultdict(_recent)
        self._newest = 0
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.least, self.most = patience_limits(parameters)

    def note(self, sensor: int, stamp: int) -> None:
        self._newest = stamp
        stamps = self._stamps[sensor]
        if not stamps or stamps[-1] != stamp:
            stamps.append(stamp)

    def note_all(self, sensors: Integers, stamps: Integers) -> None:
        """Of rising stamps, which `note` must follow."""
        for sensor in np.flatnonzero(np.bincount(sensors)).tolist():
            self._stamps[sensor].extend(stamps[sensors == sensor][-_REMEMBERED:].tolist())

    def needed(self) -> int | None:
        """The patience for the slowest sensor that still sends; None before any second stamp."""
        needs = [
            need
            for stamps in self._stamps.values()
            if (need := _need(stamps)) and abs(self._newest - stamps[-1]) <= need
        ]
        return min(max(self.least, *needs), self.most) if needs else None

    def patience(self) -> int:
        """The first interval is the only evidence of the pace, so it is believed."""
        return self.least if self.least == self.most else self.needed() or self.most

    def outlasted_by(self, silence: int) -> bool:
        return silence > self.least and silence > self.patience()

    def check(self, sensor: int) -> None:
        """A track has begun: warn if that is only because of the configured patience."""
        steps = [b - a for a, b in pairwise(list(self._stamps[sensor])[-3:])]
        if len(steps) < 2 or (step := min(steps)) <= self.most:
            return
        names = ["max_gap"] + ["targets.timeout"] * self._parameters["targets.enabled"]
        names = [name for name in names if wait_limits(self._parameters, name)[1] < step]
        self._counters.warn_once(
            "pace",
            f"measurements come {step / 1e9:.3g} s apart, so each begins a new track, with no "
            f"velocity: set {' and '.join(names)} to {_INTERVALS * step / 1e9:.3g}, or to {AUTO}",
        )


def _need(stamps: deque[int]) -> int:
    steps = sorted(b - a for a, b in pairwise(stamps) if b > a)
    if not steps:
        return 0
    longest = steps[-2] if len(steps) >= _ENOUGH else steps[-1]
    return _INTERVALS * longest * _FEW // min(len(steps), _FEW)
