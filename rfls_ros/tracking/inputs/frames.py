"""Which frame the track is in, and whether a measurement is in it too."""

from rfls_ros.tracking.counters import Counters

_GPS_FRAME = "enu"


class Frames:
    """A measurement that names no frame is taken to be in the track's."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self.wanted = ""  # the parameter `frame`
        self.track = self.antenna = ""  # that of the estimates, and of the first GPS antenna
        self.forget()

    def forget(self) -> None:
        """Let the next measurement choose the frame."""
        self.expected: str | None = None
        self.antennas: dict[int, str] = {}  # by sensor

    def accepts(self, frame: str) -> bool:
        frame = frame.lstrip("/")
        if not self.expected:
            self.track = self.expected = self.wanted or frame
        advice = "set transforms.enabled and frame to bring it into the track's"
        return self._is_same(frame, self.expected, advice)

    def accepts_antenna(self, frame: str, sensor: int) -> bool:
        """A fix's frame_id names its antenna; its position is in the east-north-up frame."""
        frame = frame.lstrip("/")
        if not self.expected:
            self.accepts(self.wanted or _GPS_FRAME)
        advice = "see the parameters frame and gps.origin"
        if not self._is_same(self.wanted or _GPS_FRAME, self.track, advice):
            return False
        if not any(self.antennas.values()):
            self.antenna = frame
        self.antennas[sensor] = self.antennas.get(sensor) or frame
        return self._is_same(frame, self.antennas[sensor], "give each antenna a topic of its own")

    def _is_same(self, frame: str, expected: str, advice: str) -> bool:
        if frame and frame != expected:
            self._counters.report("wrong_frame", f"{frame!r:.80}, not {expected!r:.80}; {advice}")
            return False
        return True
