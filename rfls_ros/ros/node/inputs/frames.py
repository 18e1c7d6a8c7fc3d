"""/tf as a sensor: which of its frames are tracked."""

import time
from collections.abc import Callable
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.messages.known import frame_matcher, listed_rows
from rfls_ros.recordings.transforms import transforms_in
from rfls_ros.tracking.measurements import Measurement, Transform

_SURVEY = 1.0  # seconds
_MAX_NAMES, _MAX_LISTED = 1000, 12


class FrameReader:
    """Reads raw TFMessages. `is_own` tells the frames that the node itself broadcasts.

    Without several targets, a pattern or an empty name must leave one frame. The first second
    is held back to see whether it does.
    """

    def __init__(
        self,
        sensor: Sensor,
        index: int,
        keyed: bool,
        is_own: Callable[[str], bool],
        log: Any,
    ) -> None:
        self._prefix, self._index, self._is_own, self._log = sensor.prefix, index, is_own, log
        self._pattern = sensor.child_frame.strip("/ ") or "*"
        self._matches = frame_matcher(self._pattern)
        self._must_choose = not keyed and any(sign in self._pattern for sign in "*?[")
        self._choice = ""
        self._seen: set[str] = set()
        self._held: list[Transform] = []
        self._survey_ends: float | None = None

    def __call__(self, data: bytes, received: int) -> list[Measurement]:
        try:
            edges = transforms_in((None, data, False, False), self._is_wanted)
        except ValueError as error:
            raise InputError(str(error)) from None
        if self._choice:
            edges = [edge for edge in edges if edge.child == self._choice]
        elif self._must_choose and edges:
            self._survey_ends = self._survey_ends or time.monotonic() + _SURVEY
            self._held += edges
            return []
        return listed_rows(self._index, edges, received)

    def conclude(self, now: int, *, at_once: bool) -> list[Measurement]:
        """Return what was held back, if it is time and there is only one frame."""
        if not self._held:
            return []
        candidates = list(filter(self._is_candidate, self._seen))
        if len(candidates) != 1:
            self._held = []
        elif at_once or time.monotonic() > (self._survey_ends or 0):
            held, self._held, self._choice = self._held, [], candidates[0]
            self._log.info(f"tracking the frame {self._choice!r:.80}, which is the only one")
            return [row for edge in held for row in listed_rows(self._index, [edge], now)]
        return []

    def advice(self) -> str:
        """What to do if nothing is tracked; empty if the fault is not in the choice of frames."""
        others = sorted(name for name in self._seen if not self._is_own(name))
        candidates = list(filter(self._matches, others))
        if not others or (candidates and not (self._must_choose and len(candidates) > 1)):
            return ""
        names = candidates or others
        listed = ", ".join(f"{name:.80}" for name in names[:_MAX_LISTED])
        more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
        advice = f"set {self._prefix}.child_frame to one of {listed}{more}"
        return advice + ", or set targets.enabled to track them all" * bool(candidates)

    def _is_candidate(self, child: str) -> bool:
        return self._matches(child) and not self._is_own(child)

    def _is_wanted(self, child: str) -> bool:
        """It is shown every frame, and notes the new ones."""
        if child not in self._seen and len(self._seen) < _MAX_NAMES:
            self._seen.add(child)
            if self._choice and self._is_candidate(child):
                self._log.warning(f"tracking only {self._choice!r:.80}: {self.advice()}")
        return self._is_candidate(child)
