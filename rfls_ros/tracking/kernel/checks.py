"""Stability checks, shared by all the tracks of a process so that each is computed once.

A guard pays for a check by the slice, and learns only what that many slices show. So the time at
which it acts, and with it a track's numbers, does not depend on who did the work, or when.
"""

import math
import threading
from typing import Any
from weakref import WeakValueDictionary

from rfls_ros.tracking.kernel.stability import Conditions, Recursion, Work, search, trial

_MAX_FINISHED = 4096


class Check:
    """A trial of the configured tolerance and, if that fails, the search for a lower one."""

    def __init__(self, recursion: Recursion, conditions: Conditions) -> None:
        self._case = recursion, conditions
        self._lock = threading.Lock()
        self._begin()

    def after(self, slices: float) -> tuple[bool, float | None]:
        """Whether the trial has failed by then, and the tolerance to use if that is known."""
        with self._lock:
            try:
                while self._done < slices and self._usable is None:
                    self._advance()
            except BaseException:  # such as Ctrl-C, which ends a generator for good
                self._begin()
                raise
            return self._failed_after < slices, self._usable if self._done <= slices else None

    def _begin(self) -> None:
        self._work: Work[Any] = trial(*self._case, self._case[0].tolerance)
        self._done, self._failed_after = 0, math.inf
        self._usable: float | None = None

    def _advance(self) -> None:
        try:
            next(self._work)
        except StopIteration as stop:
            searched = self._failed_after < math.inf
            if not searched and not stop.value:
                self._failed_after, self._work = self._done, search(*self._case)
                return
            self._usable = stop.value if searched else self._case[0].tolerance
            if len(_finished) >= _MAX_FINISHED:
                _finished.clear()
            _finished[self._case] = self
        self._done += 1


# An unfinished check holds a kernel, so it lasts only while a guard waits for it.
_alive: WeakValueDictionary[tuple[Recursion, Conditions], Check] = WeakValueDictionary()
_finished: dict[tuple[Recursion, Conditions], Check] = {}


def check_of(recursion: Recursion, conditions: Conditions) -> Check:
    case = recursion, conditions
    return _alive.get(case) or _alive.setdefault(case, Check(*case))


def forget() -> None:
    """Start as a new process would."""
    _alive.clear()
    _finished.clear()
