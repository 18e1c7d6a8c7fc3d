"""Where the track is: its frame, its GPS origin, and whether a measurement is there too."""

from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.measurements import DEFAULT_FRAME, GEODETIC, Measurement

_GPS_FRAME = "enu"


class Frames:
    """It outlives a flush. A measurement that names no frame is taken to be in the track's."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self.track = ""  # that of the estimates; empty while no measurement has named one
        self.antenna = ""  # the frame_id of the first GPS antenna
        self.local: LocalFrame | None = None  # east, north and up at the GPS origin
        self.has_fix = False  # whether that has been used
        self._origin: object = FIRST

    @property
    def published(self) -> str:
        """The frame that the outputs name."""
        return self.track or DEFAULT_FRAME

    def start(self, parameters: Parameters) -> None:
        """Unless it is configured, let the next measurement choose the frame."""
        self._wanted = self.expected = parameters["frame"].lstrip("/")
        self.track = self._wanted or self.track
        self.antennas: dict[int, str] = {}  # by sensor
        if (origin := parameters["gps.origin"]) != self._origin:
            self._origin, self.has_fix = origin, False
            self.local = None if origin == FIRST else LocalFrame(origin)

    def is_other(self, frame: str) -> bool:
        """Whether it needs a transform."""
        return frame.lstrip("/") not in ("", self._wanted)

    def accepts(self, row: Measurement, is_moving: bool) -> bool:
        """One that `is_moving` is going to be transformed."""
        frame = "" if is_moving else row.frame.lstrip("/")
        if not self.expected:
            self.track = self.expected = _GPS_FRAME if row.kind == GEODETIC else frame
        if row.kind == GEODETIC:
            return self._accepts_antenna(frame, row.sensor)
        advice = "set transforms.enabled and frame to bring it into the track's"
        return frame == self.expected or self._is_same(frame, self.expected, advice)

    def _accepts_antenna(self, frame: str, sensor: int) -> bool:
        """A fix's frame_id names its antenna; its position is in the east-north-up frame."""
        advice = "see the parameters frame and gps.origin"
        if not self._is_same(self._wanted or _GPS_FRAME, self.track, advice):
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
