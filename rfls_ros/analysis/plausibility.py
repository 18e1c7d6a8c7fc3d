"""Signs that a recording was misread, or that smoothing did it harm."""

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.track import Track

_MAX_ROWS = 20_000
_FAST, _IMPOSSIBLE = 100.0, 1000.0  # m/s: without a stated unit, and with one
_TRIFLE = 0.001  # of the step from sample to sample: the least noise that is reckoned with
_WORSE = 2.0  # corrections of this many times the sensor's noise


class Thinned:
    """Every k-th row of a stream, with k doubling so that memory stays flat."""

    def __init__(self, max_rows: int) -> None:
        self.columns: dict[str, Floats] = {}
        self._max_rows, self._seen, self._stride = max_rows, 0, 1

    def add(self, columns: dict[str, Floats]) -> None:
        first, some = -self._seen % self._stride, next(iter(columns))
        self._seen += len(columns[some])
        for name, column in columns.items():
            kept = self.columns.get(name, column[:0])
            self.columns[name] = np.concatenate([kept, column[first :: self._stride]])
        while len(self.columns[some]) > self._max_rows:
            self.columns = {name: column[::2] for name, column in self.columns.items()}
            self._stride *= 2


class Plausibility:
    """Takes a track piece by piece."""

    def __init__(self) -> None:
        self._rows, self._jitter = Thinned(_MAX_ROWS), Thinned(_MAX_ROWS)
        self._has_spare_z = False

    def add(self, track: Track) -> None:
        if not len(track):
            return
        self._has_spare_z = track.dimensions == 2 and track.geodetic is None
        self._rows.add(
            {
                "measured": track.measurements,
                "state": track.means[:, :: track.order],
                "velocity": track.velocities,
            }
        )
        if track.keys is None:
            points = track.measurements[:, : track.dimensions]
            self._jitter.add({"step": np.diff(points, axis=0)[2:], "third": np.diff(points, 3, 0)})

    def is_worse_than_input(self) -> bool:
        """Whether the usual correction is far larger than the noise that there was to remove.

        Third differences bound that noise, as they leave out smooth motion.
        """
        rows, jitter = self._rows.columns, self._jitter.columns
        if not len(jitter.get("third", ())):
            return False
        corrections = rows["state"] - rows["measured"][:, : rows["state"].shape[1]]
        noise = max(_usual(jitter["third"]) / np.sqrt(20), _TRIFLE * _usual(jitter["step"]))
        return bool(_usual(corrections) > _WORSE * noise)

    def speed_doubt(self, *, unit_is_assumed: bool) -> str:
        speed = _usual(self._rows.columns["velocity"], 75)
        if speed < (_FAST if unit_is_assumed else _IMPOSSIBLE):
            return ""
        found = f"the target moves at about {speed:,.0f} m/s"
        if not unit_is_assumed:
            return f"{found}: check the units of the positions and the times"
        return (
            f"{found}, and the table states no unit, so metres were assumed: if they are "
            "millimetres or centimetres, give --length-unit mm or --length-unit cm"
        )

    def axis_doubt(self) -> str:
        points = self._rows.columns["measured"]
        points = points[np.isfinite(points).all(axis=1)]
        if not (self._has_spare_z and len(points)):
            return ""
        x, y, z = np.ptp(np.percentile(points, [5, 95], axis=0), axis=0)
        if z <= max(y, 0.1 * x):
            return ""
        return (
            f"z is not tracked, but moves more than y ({z:.3g} m against {y:.3g} m): if y is up, "
            "give -p measurement.axes:=x,-z,y; to track z too, give -p dimensions:=3"
        )


def _usual(vectors: Floats, percentile: float = 50) -> float:
    return float(np.nanpercentile(np.linalg.norm(vectors, axis=1), percentile))
