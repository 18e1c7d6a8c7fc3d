"""WGS 84 to local east-north-up and back."""

from collections.abc import Sequence

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.tracking.track import Track

_Number = float | Floats


class LocalFrame:
    """The plane that touches the ellipsoid at `origin`: latitude, longitude and altitude."""

    def __init__(
        self, origin: Sequence[float], replaces: "tuple[LocalFrame, int] | None" = None
    ) -> None:
        """`replaces` is an abandoned frame, and how many estimates had come out by its end."""
        import pymap3d  # only GPS needs it

        self._library, self._replaces = pymap3d, replaces
        self._has_altitude = len(origin) > 2 and bool(np.isfinite(origin[2]))
        altitude = origin[2] if self._has_altitude else 0.0
        self.origin = (float(origin[0]), float(origin[1]), float(altitude))

    def __str__(self) -> str:
        altitude = f"altitude {self.origin[2]!r} m" if self._has_altitude else "no altitude"
        return "latitude {!r}, longitude {!r}, ".format(*self.origin) + altitude

    def to_local(self, latitude: _Number, longitude: _Number, altitude: _Number) -> Floats:
        """Convert numbers or arrays. Without an altitude, the origin's is assumed; up is NaN."""
        known = np.isfinite(altitude)
        altitude = np.where(known, altitude, self.origin[2])[()]
        east, north, up = self._library.geodetic2enu(latitude, longitude, altitude, *self.origin)
        return np.array([east, north, np.where(known, up, np.nan)]).T

    def places_of(self, track: Track, numbers: Integers) -> Floats:
        """`to_geodetic` for the estimates of these numbers, each from its own origin."""
        places = self.to_geodetic(track.positions, track.measurements)
        replaces = self._replaces
        while replaces:
            (old, until), replaces = replaces, replaces[0]._replaces
            rows = numbers < until
            places[rows] = old.to_geodetic(track.positions[rows], track.measurements[rows])
        return places

    def to_geodetic(self, positions: Floats, measurements: Floats) -> Floats:
        """Convert N estimates. In 2D they take their measurement's height above the plane.

        Where that is NaN, so is the altitude.
        """
        if not len(positions):
            return np.empty((0, 3))
        east, north = positions[:, 0], positions[:, 1]
        up = (positions if positions.shape[1] == 3 else measurements)[:, 2]
        unknown = ~np.isfinite(up)
        up = np.where(unknown, 0.0, up)
        for _ in range(3 if unknown.any() else 0):  # find the point at the origin's altitude
            altitude = self._library.enu2geodetic(east, north, up, *self.origin)[2]
            up = up - unknown * (altitude - self.origin[2])
        result = np.column_stack(self._library.enu2geodetic(east, north, up, *self.origin))
        result[unknown, 2] = np.nan
        return result
