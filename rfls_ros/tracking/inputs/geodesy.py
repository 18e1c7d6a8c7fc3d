"""WGS 84 to local east-north-up and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rfls_ros.estimation.arrays import Floats


class LocalFrame:
    """The plane that touches the ellipsoid at `origin`: latitude, longitude and altitude."""

    def __init__(self, origin: Sequence[float]) -> None:
        import pymap3d  # only GPS needs it

        self._library = pymap3d
        altitude = origin[2] if len(origin) > 2 and np.isfinite(origin[2]) else 0.0
        self.origin = (float(origin[0]), float(origin[1]), float(altitude))

    def __str__(self) -> str:
        return "latitude {!r}, longitude {!r}, altitude {!r} m".format(*self.origin)

    def to_local(self, latitude: Any, longitude: Any, altitude: Any) -> Floats:
        """Convert numbers or arrays. A missing altitude is taken to be the origin's."""
        altitude = np.where(np.isfinite(altitude), altitude, self.origin[2])[()]
        return np.array(self._library.geodetic2enu(latitude, longitude, altitude, *self.origin)).T

    def to_geodetic(self, positions: Floats, measurements: Floats) -> Floats:
        """Convert N estimates. In 2D they take their measurement's height above the plane."""
        if not len(positions):
            return np.empty((0, 3))
        up = (positions if positions.shape[1] == 3 else measurements)[:, 2]
        east, north, up = positions[:, 0], positions[:, 1], np.where(np.isfinite(up), up, 0.0)
        return np.column_stack(self._library.enu2geodetic(east, north, up, *self.origin))
