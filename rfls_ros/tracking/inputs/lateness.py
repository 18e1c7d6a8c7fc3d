"""How long a measurement waits for other sensors: as configured or, with `auto`, as they need."""

from collections import deque

from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, sensors_of, wait_limits
from rfls_ros.tracking.counters import Counters

_REMEMBERED = 32  # delays of each late sensor
_MARGIN = 1.5  # times the delay that was seen, for its jitter
_LONGEST = DEFINITIONS["reorder_window"].limits[1]
_SUSPECT = 2_000_000_000  # a longer delay is more likely a wrong clock than a slow link


class Lateness:
    """A sensor is late while two of its recent delays exceed the least window.

    So one wrong stamp widens nothing, and the window narrows again when the sensor catches up.
    """

    def __init__(self, parameters: Parameters, counters: Counters) -> None:
        self._counters = counters
        self.delays: dict[int, deque[int]] = {}  # of the sensors that have lately been late
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._sensors = sensors_of(parameters)
        self.least, self._most = wait_limits(parameters, "reorder_window")
        self._fit()

    def note(self, sensor: int, delay: int) -> None:
        """`delay` is how much longer a sample took to arrive than another sensor's newer one."""
        if delay > self.least or sensor in self.delays:
            delays = self.delays.setdefault(sensor, deque([0], maxlen=_REMEMBERED))
            delays.append(delay)
            if max(delays) <= self.least:
                del self.delays[sensor]
            self._fit()

    def warn_of_drop(self, sensor: int) -> None:
        """One of this sensor's samples has come too late."""
        if sensor in self.delays and (delay := self._delay(sensor)) > self._most:
            seconds = _MARGIN * delay / 1e9
            advice = f"set reorder_window to {seconds:.2g}, or to {AUTO}; " * (seconds <= _LONGEST)
            self._warn(sensor, f"beyond reorder_window, so its measurements are dropped: {advice}")

    def _fit(self) -> None:
        self.window = self.least
        for sensor in self.delays:
            if self.least < (delay := self._delay(sensor)) <= self._most:
                self.window = min(max(self.window, round(_MARGIN * delay)), self._most)
                if delay > _SUSPECT:
                    self._warn(sensor, "so every estimate waits that long: ")

    def _delay(self, sensor: int) -> int:
        return sorted(self.delays[sensor])[-2]

    def _warn(self, sensor: int, consequence: str) -> None:
        name = self._sensors[sensor].prefix
        self._counters.warn_once(
            name,
            f"the sensor {name} is {self._delay(sensor) / 1e9:.2g} s late, {consequence}"
            f"if its clock is off, set {name}.time_offset",
        )
