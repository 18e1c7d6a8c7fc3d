"""What became of every measurement, by cause."""

import time
from collections import Counter
from collections.abc import Callable, Mapping

# received = estimates + the drops + what is still pending.
DROPS = {
    "unreadable": "could not be decoded",
    "non_finite": "position is NaN or infinite",
    "out_of_range": "position, latitude, longitude or stamp is out of range",
    "no_fix": "the GPS has no fix: its status is below STATUS_FIX, or it reports 0, 0",
    "false_origin": "one of the first GPS fixes, far from where the later ones are",
    "dropout": "a leap to exactly zero, as a tracking system reports a lost target",
    "wrong_frame": "in another frame",
    "no_transform": "no transform into the track's frame came in time",
    "unnamed": "one of several positions in a message: set targets.enabled and targets.associate",
    "oversized_scan": "in a scan with too many detections",
    "clutter": "a detection that belongs to no track",
    "duplicate": "same stamp and position as before",
    "late": "older than the last one used",
    "future": "stamped far ahead of the next one",
    "too_many_targets": "a new target beyond targets.max_count",
    "numerical": "the covariance left the range of double precision",
    "reset": "discarded by a reset",
}
RESTARTS = {
    "restart_gap": "no measurement for longer than max_gap or targets.timeout",
    "restart_rewind": "time went back, as when a bag loops",
    "restart_jump": "outliers lasted beyond outliers.max_duration, or outnumbered the track",
    "restart_numerical": "the covariance left the range of double precision",
}
NOTES = {
    "bad_covariance": "the message's covariance is unusable, so the configured variance is used",
    "zero_stamp": "the stamp is zero, so the receive time is used",
    "no_orientation": "the measurement has no valid orientation, so any others stand in; "
    "outputs.orientation course needs none",
    "bad_transform": "a transform with a NaN, no unit quaternion, or bad frames is ignored",
    "crowded_stamp": "several positions share one stamp and are averaged: either the times are too "
    "coarse, or these are several targets, which need targets.enabled, with names or "
    "targets.associate",
    "far_origin": "gps.origin is far from the first fix: it is latitude, then longitude",
    "timeout": "a silent track was flushed and ended",
    "frozen": "the position has frozen in full motion: the sensor has probably lost its target",
    "bridged": "an estimate at a scan that missed its target",
    "lost": "lost by the middleware before the node could read it",
    "outlier": "down-weighted to under a quarter",
    "tolerance_lowered": "the stability guard lowered the tolerance",
}
CAUSES = DROPS | RESTARTS | NOTES

_WARN_ONCE = ("bad_covariance", "zero_stamp", "no_orientation", "crowded_stamp")
_WARNING_PERIOD = 10.0  # seconds between warnings of one cause


def summary(counts: Mapping[str, int]) -> list[str]:
    """The totals, then a line for each cause that occurred."""
    dropped, restarts = (sum(counts.get(c, 0) for c in causes) for causes in (DROPS, RESTARTS))
    clutter = counts.get("clutter", 0)
    totals = (
        f"read {counts['received']}, used {counts['estimates']}, "
        + (f"clutter {clutter}, " if clutter else "")
        + f"dropped {dropped - clutter}, restarts {restarts}"
    )
    causes = [cause for cause in CAUSES if counts.get(cause) and cause != "clutter"]
    return [totals] + [f"{cause} {counts[cause]} ({CAUSES[cause]})" for cause in causes]


class Counters:
    def __init__(self, warn: Callable[[str], object]) -> None:
        self.counts: Counter[str] = Counter()
        self.misfit = 0.0  # the sum of the normalised squared innovations, per axis
        self.innovations = 0
        self.used_message_covariance = False
        self.warn = warn
        self.warned: set[str] = set()  # the subjects of `warn_once`
        self._quiet_until: dict[str, float] = {}

    def note_unreadable(self, count: int, detail: str = "") -> None:
        """Count messages or rows that could not be decoded."""
        self.counts["received"] += count
        self.report("unreadable", detail, count)

    def warn_once(self, subject: str, message: str) -> None:
        if subject not in self.warned:
            self.warned.add(subject)
            self.warn(message)

    def report(self, cause: str, detail: str = "", count: int = 1) -> None:
        """Count an event, and warn of it unless that was done a moment ago."""
        if not count:
            return
        self.counts[cause] += count
        now = time.monotonic()
        if now < self._quiet_until.get(cause, now):
            return
        self._quiet_until[cause] = float("inf") if cause in _WARN_ONCE else now + _WARNING_PERIOD
        action = "measurement dropped: " if cause in DROPS else ""
        action = "track restarted: " if cause in RESTARTS else action
        self.warn(f"{action}{CAUSES[cause]}" + (f" ({detail})" if detail else ""))
