"""One id's smoother, which can go back a few scans when the matches are revised."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.measurements import Sample
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.track import State

REVISABLE = 16  # scans before the newest whose matches may change
_NEVER = -(2**63)


@dataclass(slots=True)
class Sweep:
    """A scan whose detections are not all accounted for."""

    number: int
    stamp: int
    detections: Sequence[Sample]  # until the matcher has forgotten them
    count: int
    due: int = _NEVER  # the stamp of the scan that becomes final with this one
    refused: int = 0


class Follower:
    def __init__(self, make_target: Callable[[], Target]) -> None:
        self._make_target = make_target
        self.has_output = False
        self._begin()

    def _begin(self) -> None:
        self.target = self._make_target()
        self.reached = self.last_hit = 0  # scan numbers
        self._seen = _NEVER  # the stamp of the last hit
        self._early: deque[State] = deque()  # what a restart gave out before it was due
        self._log: list[tuple[Sweep, Sample | None]] = []
        self._saved: list[tuple[int, Target, deque[State], int, int]] = []

    def configure(self, parameters: Parameters) -> None:
        for target in (self.target, *(saved[1] for saved in self._saved)):
            target.configure(parameters)

    def step(self, sweep: Sweep, sample: Sample | None) -> list[State]:
        """Take the next scan's detection, or a miss, and return the states that are due."""
        log = self._log
        if len(log) >= REVISABLE * (len(self._saved) + 1):
            self._save()
        log.append((sweep, sample))
        self.reached = sweep.number
        if sample is None:
            states = self.target.skip(sweep.stamp)
        else:
            states = self.target.take(sample)
            self.last_hit, self._seen = sweep.number, sweep.stamp
        if self._early or (states and states[-1].stamp > sweep.due):
            self._early += states
            return self.take_due(sweep.due)
        # A track ends at its last detection, unless another follows.
        return states if states and (states[-1].weight or states[-1].stamp < self._seen) else []

    def rewind(self, number: int) -> list[tuple[Sweep, Sample | None]]:
        """Go back to before this scan. Returns the steps up to it, which must be taken again."""
        log = self._log
        while self._saved and self._saved[-1][0] >= number:
            self._saved.pop()
        if self._saved:
            self.reached, target, early, self.last_hit, self._seen = self._saved[-1]
            self.target, self._early = target.copy(), early.copy()
            self._log = [step for step in log if step[0].number <= self.reached]
        else:
            self._begin()
        return [step for step in log if self.reached < step[0].number < number]

    def end(self) -> None:
        """Make every state still owed ready for `take_due`."""
        self._early += self.target.flush()

    def take_due(self, stamp: int, *, most: int | None = None) -> list[State]:
        states: list[State] = []
        while self._early and self._early[0].stamp <= stamp and len(states) != most:
            states.append(self._early.popleft())
        return [state for state in states if state.weight or state.stamp < self._seen]

    def _save(self) -> None:
        """Keep two copies, of which the older lies before every scan that may be revised."""
        if len(self._saved) == 2:
            del self._saved[0], self._log[:REVISABLE]
        state = self.reached, self.target.copy(), self._early.copy(), self.last_hit, self._seen
        self._saved.append(state)
