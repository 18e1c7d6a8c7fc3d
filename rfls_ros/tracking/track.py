"""What the tracker returns: one `State`, or a whole `Track` of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers

CHI_SQUARED_95 = {2: 5.991, 3: 7.815}  # by dimensions: the squared radius of a 95% ellipse


class State(NamedTuple):
    """The estimate at one measurement's stamp. The state is ordered by axis: x, vx, (ax), y, …"""

    stamp: int  # nanoseconds
    mean: Floats
    covariance: Floats  # V, the least favorable covariance
    theta: float
    measurement: Sequence[float]  # x, y and z as measured; z is NaN where there was none
    weight: float  # 1, or less for an outlier
    order: int
    key: str = ""  # the target, where there are several

    @property
    def position(self) -> Floats:
        return self.mean[:: self.order]

    @property
    def velocity(self) -> Floats:
        return self.mean[1 :: self.order]

    @property
    def acceleration(self) -> Floats | None:
        """None unless the model is of third order."""
        return self.mean[2::3] if self.order == 3 else None

    @property
    def orientation(self) -> Sequence[float] | None:
        """The quaternion x, y, z, w; None unless `outputs.orientation` asks for one."""
        return getattr(self, "quaternion", None)


class OrientedState(State):
    """The orientation is no field of the tuple, so that a state always unpacks alike."""

    quaternion: Sequence[float]


@dataclass(frozen=True, eq=False)
class Track:
    """Estimates by column, one row for each accepted measurement. See `State` for the columns."""

    stamps: Integers
    means: Floats
    covariances: Floats
    thetas: Floats
    measurements: Floats
    weights: Floats
    order: int
    keys: list[str] | None = None  # where there are several targets
    geodetic: Floats | None = None  # latitude, longitude and altitude, where the input was GPS
    frame: str = ""
    fix_frame: str = ""  # the frame_id of the GPS input
    counts: dict[str, int] = field(default_factory=dict)  # drops and other events, by cause
    orientations: Floats | None = None  # N×4, where `outputs.orientation` asks for them

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def dimensions(self) -> int:
        return int(self.means.shape[1]) // self.order

    @property
    def times(self) -> Floats:
        """The stamps in seconds."""
        seconds, nanoseconds = np.divmod(self.stamps, 1_000_000_000)
        return seconds + nanoseconds / 1e9

    @property
    def positions(self) -> Floats:
        return self.means[:, :: self.order]

    @property
    def velocities(self) -> Floats:
        return self.means[:, 1 :: self.order]

    @property
    def accelerations(self) -> Floats | None:
        """None unless the model is of third order."""
        return self.means[:, 2::3] if self.order == 3 else None


_COLUMNS = ("stamps", "means", "covariances", "thetas", "measurements", "weights", "orientations")


def track_of(states: Sequence[State], order: int, dimensions: int) -> Track:
    """Gather states into columns."""
    n, oriented = order * dimensions, bool(states) and isinstance(states[0], OrientedState)
    return Track(
        np.array([state.stamp for state in states], dtype=np.int64),
        np.array([state.mean for state in states]).reshape(-1, n),
        np.array([state.covariance for state in states]).reshape(-1, n, n),
        np.array([state.theta for state in states], dtype=float),
        np.array([state.measurement for state in states], dtype=float).reshape(-1, 3),
        np.array([state.weight for state in states], dtype=float),
        order,
        orientations=np.array([state.orientation for state in states]) if oriented else None,
    )


def join_tracks(tracks: Sequence[Track], rows: Integers | None = None) -> Track:
    """Put one or more tracks of the same model end to end, and take these `rows` of the whole."""
    parts = [track for track in tracks if len(track)] or [tracks[0]]
    if len(parts) == 1 and rows is None:
        return parts[0]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in _COLUMNS
        if getattr(parts[0], name) is not None
    }
    if rows is not None:
        columns = {name: column[rows] for name, column in columns.items()}
    if parts[0].keys is not None:
        keys = [key for part in parts for key in part.keys or ()]
        columns["keys"] = keys if rows is None else [keys[row] for row in rows.tolist()]
    return replace(parts[-1], **columns)


def gather(
    pieces: Iterable[State | Track], order: int, dimensions: int, *, keyed: bool
) -> list[Track]:
    """Make tracks of the states among the pieces. There is at least one."""
    tracks: list[Any] = []
    for is_track, group in groupby(pieces, lambda piece: isinstance(piece, Track)):
        items: list[Any] = list(group)
        if is_track:
            tracks += items
            continue
        track = track_of(items, order, dimensions)
        tracks.append(replace(track, keys=[state.key for state in items]) if keyed else track)
    return tracks or [replace(track_of([], order, dimensions), keys=[] if keyed else None)]
