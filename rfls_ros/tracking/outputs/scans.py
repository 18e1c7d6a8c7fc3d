"""Whole scans from the estimates of named targets, which each come at their own target's pace."""

from collections.abc import Iterable

from rfls_ros.tracking.life import Life
from rfls_ros.tracking.track import State


class Scans:
    """The estimates of one stamp wait until no target's window can hold another."""

    def __init__(self) -> None:
        self._open: dict[int, list[State]] = {}

    def add(self, states: list[State], targets: Iterable[Life]) -> list[tuple[int, list[State]]]:
        """Return the scans that are now complete, oldest first."""
        for state in states:
            self._open.setdefault(state.stamp, []).append(state)
        complete = []
        stamps = sorted(self._open)
        for stamp in stamps:
            if any(target.owes(stamp, stamps[-1]) for target in targets):
                break
            complete.append((stamp, self._open.pop(stamp)))
        return complete
