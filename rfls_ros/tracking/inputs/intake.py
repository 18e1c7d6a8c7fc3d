"""The checks that look at one measurement alone: its fix, position, frame and covariance."""

from collections.abc import Sequence
from math import hypot, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.definitions import MAX_COORDINATE, MAX_VARIANCE, MIN_VARIANCE
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.measurements import (
    CARTESIAN,
    GEODETIC,
    NO_FIX,
    Batch,
    Measurement,
    Sample,
    Samples,
)
from rfls_ros.tracking.stage import Stage

MAX_STAMP = 2**62  # nanoseconds, so that any difference of two fits 64 bits
_MAX_ALTITUDE = 1e9
_GPS_FRAME = "enu"
_FAR_ORIGIN = 1e5  # metres


class Intake(Stage):
    def __init__(self, parameters: Parameters, counters: Counters, max_stamp: int) -> None:
        self._counters, self._max_stamp = counters, max_stamp
        self._origin: object = FIRST
        self._has_fix = False
        self.local_frame: LocalFrame | None = None
        self.frame = self.fix_frame = ""  # of the estimates, and of the first GPS antenna
        self.configure(parameters)
        self.forget_frames()

    def configure(self, parameters: Parameters) -> None:
        self._d, self._sensors = parameters["dimensions"], sensors_of(parameters)
        self.used_message_covariance = False
        self._noise = [np.diag(sensor.variances).ravel().tolist() for sensor in self._sensors]
        self._wanted_frame = parameters["frame"].lstrip("/")
        if parameters["gps.origin"] != self._origin:
            self._origin = origin = parameters["gps.origin"]
            self.local_frame = None if origin == FIRST else LocalFrame(origin)
            self._has_fix = False

    def forget_frames(self) -> None:
        """Let the next measurement choose the frame. The GPS origin stays."""
        self._expected: str | None = None
        self._antennas: dict[int, str] = {}

    def push(self, measurement: Measurement) -> list[Sample]:
        """Return the measurement ready for use, or count it as dropped."""
        stamp, position, covariance, received, frame, key, kind, index, *_ = measurement
        sensor = self._sensors[index]
        stamp += sensor.time_offset
        if kind == NO_FIX:
            self._counters.report("no_fix")
            return []
        if not (_in_range(position, kind, self._d) and abs(stamp) < self._max_stamp):
            finite = all(map(isfinite, position[: self._d]))
            detail = f"{list(position[: self._d])} at {stamp / 1e9:.3f} s"
            self._counters.report("out_of_range" if finite else "non_finite", detail)
            return []
        if kind == GEODETIC:
            if not self._accepts_antenna(frame, index):
                return []
            self.local_frame = self.local_frame or LocalFrame(position)
            position = self.local_frame.to_local(*position).tolist()
            if not self._has_fix and (distance := hypot(*position)) > _FAR_ORIGIN:
                self._counters.report("far_origin", f"{distance / 1e3:.0f} km")
            self._has_fix = True
        elif frame != self._expected and not self._accepts_frame(frame):
            return []
        noise, usable = self._noise[index], False
        if covariance is not None and sensor.use_message_covariance:
            usable, block = _position_block(covariance, self._d)
            if usable:
                noise, self.used_message_covariance = block, True
            else:
                self._counters.report("bad_covariance")
        return [Sample(stamp, position, noise, received, key, index, usable)]

    def screen(self, batch: Batch) -> tuple[NDArray[np.bool_], Samples]:
        """`push` in bulk for a lone sensor, once it has admitted something. Counts nothing.

        Returns which rows are plain, and the samples, which hold only in those rows.
        """
        sensor, kind = self._sensors[0], GEODETIC if self._antennas else CARTESIAN
        stamps, positions = batch.stamps + sensor.time_offset, batch.positions
        noise, usable = np.array(self._noise[:1]), np.zeros(len(batch), dtype=bool)
        with np.errstate(all="ignore"):
            plain = _in_range(positions.T, kind, self._d) & (batch.stamps != 0)
            for column in (batch.stamps, stamps):
                plain &= (-self._max_stamp < column) & (column < self._max_stamp)
            plain &= (CARTESIAN if batch.kinds is None else batch.kinds) == kind
            if batch.covariances is not None and sensor.use_message_covariance:
                usable, block = _position_block(batch.covariances.reshape(-1, 9).T, self._d)
                noise = np.where(usable[:, None], np.column_stack(block), noise)
        if batch.has_covariance is not None:
            plain &= np.asarray(batch.has_covariance, dtype=bool)
        expected = self._antennas[0] if kind == GEODETIC else self._expected
        if foreign := {name for name in set(batch.frames or ()) if name.lstrip("/") != expected}:
            plain &= np.array([name not in foreign for name in batch.frames or ()])
        if kind == GEODETIC and self.local_frame:
            safe = np.where(plain[:, None], positions, self.local_frame.origin)
            positions = self.local_frame.to_local(*safe.T)
        positions, sensors = np.ascontiguousarray(positions, float), np.zeros_like(stamps)
        return plain, Samples(stamps, positions, noise, batch.received, sensors, usable)

    def note_admitted(self, batch: Batch, samples: Samples) -> None:
        """Count screened rows that have been used, as taking each would have."""
        self._counters.counts["received"] += len(batch)
        if batch.covariances is not None and self._sensors[0].use_message_covariance:
            self._counters.report("bad_covariance", count=int((~samples.stated).sum()))

    def _accepts_frame(self, frame: str) -> bool:
        """A measurement that names no frame is taken to be in the track's."""
        frame = frame.lstrip("/")
        if not self._expected:
            self.frame = self._expected = self._wanted_frame or frame
        return not frame or self._is_same(frame, self._expected)

    def _accepts_antenna(self, frame: str, sensor: int) -> bool:
        """A fix's frame_id names its antenna; its position is in the east-north-up frame."""
        frame = frame.lstrip("/")
        if not self._accepts_frame(self._wanted_frame or _GPS_FRAME):
            return False
        if not any(self._antennas.values()):
            self.fix_frame = frame
        self._antennas[sensor] = self._antennas.get(sensor) or frame
        return not frame or self._is_same(frame, self._antennas[sensor])

    def _is_same(self, frame: str, expected: str) -> bool:
        if frame != expected:
            detail = f"{frame!r:.80}, not {expected!r:.80}; see the parameters frame and gps.origin"
            self._counters.report("wrong_frame", detail)
        return frame == expected


# These two take numbers, or arrays of them in place of each number.


def _in_range(position: Any, kind: int, dimensions: int) -> Any:
    x, y, z = position
    if kind == GEODETIC:
        has_altitude = abs(z) <= _MAX_ALTITUDE
        return (abs(x) <= 90) & (abs(y) <= 180) & (has_altitude | ((dimensions == 2) & (z != z)))
    planar = (abs(x) <= MAX_COORDINATE) & (abs(y) <= MAX_COORDINATE)
    return planar if dimensions == 2 else planar & (abs(z) <= MAX_COORDINATE)


def _position_block(covariance: Sequence[Any] | Floats, dimensions: int) -> tuple[Any, list[Any]]:
    """Whether the axes in use have a symmetric, positive definite covariance; and that block."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = covariance
    minor = xx * yy - xy * xy
    usable = (xx >= MIN_VARIANCE) & (xx <= MAX_VARIANCE) & (yy >= MIN_VARIANCE)
    usable &= (yy <= MAX_VARIANCE) & (minor > 1e-9 * xx * yy)
    usable &= (xy - yx) * (xy - yx) <= 1e-8 * xx * yy
    if dimensions == 2:
        return usable, [xx, xy, xy, yy]
    determinant = zz * minor - xx * yz * yz - yy * xz * xz + 2 * xy * yz * xz
    usable &= (zz >= MIN_VARIANCE) & (zz <= MAX_VARIANCE) & (determinant > 1e-9 * xx * yy * zz)
    usable &= ((xz - zx) * (xz - zx) <= 1e-8 * xx * zz) & ((yz - zy) * (yz - zy) <= 1e-8 * yy * zz)
    return usable, [xx, xy, xz, xy, yy, yz, xz, yz, zz]
