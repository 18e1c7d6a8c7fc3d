"""What the tracker returns: one `State`, or a whole `Track` of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, repeat
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.measurements import Batch, Measurement, end_to_end, rows_of

CHI_SQUARED_95 = {2: 5.991, 3: 7.815}  # by dimensions: the squared radius of a 95% ellipse


class _Estimate(NamedTuple):
    stamp: int  # nanoseconds
    mean: Floats
    covariance: Floats  # V, the least favorable covariance
    theta: float
    measurement: Sequence[float]  # x, y and z as measured; z is NaN where there was none
    weight: float  # 1, or less for an outlier
    order: int
    key: str = ""  # the target, where there are several


class State(_Estimate):
    """The estimate at one measurement's stamp. The state is ordered by axis: x, vx, (ax), y, …"""

    # These are no fields of the tuple, so that a state always unpacks alike.
    orientation: Sequence[float] | None = None  # x, y, z, w, where `outputs.orientation` asks
    # Where that is `smoothed`, about the axes of the track's frame:
    angular_velocity: Floats | None = None  # rad/s
    angular_covariance: Floats | None = None  # 6×6: of the orientation, then of that velocity
    record: Measurement | None = None  # private: the measurement, with all that its reader knew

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
    def label(self) -> str:
        """The target's class; empty where the input has none."""
        return self.record.label if self.record else ""

    @property
    def size(self) -> Sequence[float] | None:
        """Its box's length, width and height, with NaN for an unknown one."""
        size = self.record and self.record.size
        return None if not size or all(map(isnan, size)) else size

    @property
    def score(self) -> float:
        """The confidence in an object of this class here; NaN with neither class nor size."""
        return self.record.label_score if self.record else nan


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
    records: Batch | None = field(default=None, repr=False)  # private: see `State.record`
    angular_velocities: Floats | None = None
    angular_covariances: Floats | None = None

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

    @property
    def labels(self) -> list[str] | None:
        return self.records.labels if self.records else None

    @property
    def sizes(self) -> Floats | None:
        return self.records.sizes if self.records else None

    @property
    def scores(self) -> Floats | None:
        return self.records.label_scores if self.records else None


_ANGULAR = {  # the columns that may be None, and their names in a `State`
    "orientations": "orientation",
    "angular_velocities": "angular_velocity",
    "angular_covariances": "angular_covariance",
}
_COLUMNS = (
    *("stamps", "means", "covariances", "thetas", "measurements", "weights"),
    *("keys", "records", *_ANGULAR),
)


def track_of(states: Sequence[State], order: int, dimensions: int, *, keyed: bool = False) -> Track:
    """Gather states into columns."""
    n = order * dimensions
    angular: dict[str, Any] = {
        column: np.array([getattr(state, name) for state in states])
        for column, name in _ANGULAR.items()
        if states and getattr(states[0], name) is not None
    }
    records = Batch.of([s.record or Measurement(s.stamp, s.measurement) for s in states])
    return Track(
        records.stamps,
        np.array([state.mean for state in states]).reshape(-1, n),
        np.array([state.covariance for state in states]).reshape(-1, n, n),
        np.array([state.theta for state in states], dtype=float),
        records.positions,
        np.array([state.weight for state in states], dtype=float),
        order,
        [state.key for state in states] if keyed else None,
        records=records,
        **angular,
    )


def states_of(track: Track) -> list[State]:
    """The reverse of `track_of`, for a track with keys."""
    records = list(track.records or ())
    columns = track.stamps.tolist(), track.means, track.covariances, track.thetas.tolist()
    measured, weights = (record.position for record in records), track.weights.tolist()
    states = list(map(State, *columns, measured, weights, repeat(track.order), track.keys or ()))
    turns = repeat(None) if track.orientations is None else map(tuple, track.orientations.tolist())
    for state, record, turn in zip(states, records, turns, strict=False):
        state.record, state.orientation = record, turn
    if (rates := track.angular_velocities) is not None and track.angular_covariances is not None:
        for state, rate, V in zip(states, rates, track.angular_covariances, strict=False):
            state.angular_velocity, state.angular_covariance = rate, V
    return states


def join_tracks(tracks: Sequence[Track], rows: Integers | None = None) -> Track:
    """Put one or more tracks of the same model end to end, and take these `rows` of the whole."""
    parts = [track for track in tracks if len(track)] or [tracks[0]]
    if len(parts) == 1 and rows is None:
        return parts[0]
    names = [name for name in _COLUMNS if getattr(parts[0], name) is not None]
    columns = {name: end_to_end([getattr(part, name) for part in parts]) for name in names}
    if rows is not None:
        columns = {name: rows_of(column, rows) for name, column in columns.items()}
    return replace(parts[-1], **columns)


def gather(
    pieces: Iterable[State | Track], parameters: Parameters, rows: Integers | None = None
) -> Track:
    """One track of all the pieces, or of these `rows` of them."""
    shape, keyed = (
        (parameters["model.order"], parameters["dimensions"]),
        parameters["targets.enabled"],
    )
    tracks: list[Track] = []
    for is_track, group in groupby(pieces, lambda piece: isinstance(piece, Track)):
        items: list[Any] = list(group)
        tracks += items if is_track else [track_of(items, *shape, keyed=keyed)]
    return join_tracks(tracks or [track_of([], *shape, keyed=keyed)], rows)
