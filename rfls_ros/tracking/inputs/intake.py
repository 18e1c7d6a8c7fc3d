"""From a measurement to a sample: in metres, on our axes, with its final stamp and covariance."""

from collections.abc import Sequence
from math import hypot, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfls_ros.estimation.arrays import Integers
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.parameters.values import Parameters, Sensor, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.axes import OUR_AXES, on_axes
from rfls_ros.tracking.inputs.checks import in_range, position_block
from rfls_ros.tracking.inputs.frames import Frames
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.inputs.spans import CheckedSpan, Screened, Span
from rfls_ros.tracking.inputs.transforms.rotations import unit
from rfls_ros.tracking.measurements import (
    CARTESIAN,
    GEODETIC,
    NO_FIX,
    Batch,
    Measurement,
    Sample,
    Samples,
    Scan,
    made,
)
from rfls_ros.tracking.stage import SHORTEST_RUN, Stage, stretches

MAX_STAMP = 2**62  # nanoseconds, so that any difference of two fits 64 bits
_FAR_ORIGIN = 1e5  # metres


class Intake(Stage):
    """Drops what is faulty in itself. It outlives a flush, and with it the GPS origin."""

    def __init__(self, parameters: Parameters, counters: Counters, max_stamp: int) -> None:
        self._counters, self._max_stamp = counters, max_stamp
        self._origin: object = FIRST
        self._has_fix = False
        self._abandoned: tuple[LocalFrame, int] | None = None
        self._keys: dict[int, str] = {}  # by sensor, the first that it named
        self.key_source = "the input"
        self.has_mixed_keys = False  # several targets' measurements go into one track
        self.local_frame: LocalFrame | None = None
        self.frames = Frames(counters)
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._d, self._sensors = parameters["dimensions"], sensors_of(parameters)
        self._keyed, self._transforms = (
            parameters["targets.enabled"],
            parameters["transforms.enabled"],
        )
        self._orientation = parameters["outputs.orientation"]
        self.used_message_covariance = False
        self._screened: Screened | None = None
        self._noise = [np.diag(sensor.variances).ravel().tolist() for sensor in self._sensors]
        self._noise_3d = [_in_3d(parameters, sensor) for sensor in self._sensors]
        self.frames.wanted = parameters["frame"].lstrip("/")
        if parameters["gps.origin"] != self._origin:
            self._origin = origin = parameters["gps.origin"]
            self.local_frame = None if origin == FIRST else LocalFrame(origin)
            self._has_fix = False

    def abandon_origin(self) -> None:
        """Let the next fix be the origin."""
        if self.local_frame:
            self._abandoned = self.local_frame, self._counters.counts["estimates"]
        self.local_frame = None

    def push(self, item: Measurement | Scan) -> list[Any]:
        if isinstance(item, Measurement):
            return self._admit(item, item.stamp)
        stamp = item.stamp + self._sensors[item.sensor].time_offset
        samples = self._admit_span(item, stamp) or [
            sample for one in item.detections for sample in self._admit(one, item.stamp)
        ]
        return [Scan(stamp, samples, *item[2:])] if abs(stamp) < self._max_stamp else []

    def _admit_span(self, scan: Scan, stamp: int) -> CheckedSpan | None:
        """A scan that is still in its batch, if that can be checked by column and is faultless."""
        span, in_bulk = scan.detections, not self._transforms and self._orientation == "none"
        if not (isinstance(span, Span) and in_bulk and self.frames.expected is not None):
            return None
        if self._screened is None or self._screened.batch is not span.batch:
            plain, replaced, samples = self._screen(span.batch)
            self._screened = Screened(span.batch, plain & ~replaced, samples)
            self.used_message_covariance |= bool(samples.stated[plain].any())
        return self._screened.checked(span, stamp, scan) if abs(stamp) < self._max_stamp else None

    def _admit(self, measurement: Measurement, stamp: int) -> list[Sample]:
        _, position, covariance, received, frame, key, kind, index, turn, score, _ = measurement
        sensor, frames, d, moving = self._sensors[index], self.frames, self._d, ""
        stamp += sensor.time_offset
        if kind == CARTESIAN:
            if sensor.axes != OUR_AXES:
                position, covariance, turn = on_axes(sensor.axes, position, covariance, turn)
            if self._transforms and frame.lstrip("/") not in ("", frames.wanted):
                d, moving, frame = 3, frame.lstrip("/"), ""
        elif kind == NO_FIX or position[0] == 0 == position[1]:
            self._counters.report("no_fix")
            return []
        if not (in_range(position, kind, d) and abs(stamp) < self._max_stamp):
            finite = all(map(isfinite, position[:d]))
            detail = f"{list(position[:d])} at {stamp / 1e9:.3f} s"
            self._counters.report("out_of_range" if finite else "non_finite", detail)
            return []
        if kind == GEODETIC:
            if not frames.accepts_antenna(frame, index):
                return []
            position = self._to_local(position)
        elif frame != frames.expected and not frames.accepts(frame):
            return []
        noise, stated = (self._noise_3d if moving else self._noise)[index], False
        if covariance is not None and sensor.use_message_covariance:
            stated, block = position_block(covariance, d)
            if not stated and d > self._d:  # a planar sensor leaves z out
                xx, xy, _, yx, yy = covariance[:5]
                stated, block = position_block((xx, xy, 0, yx, yy, 0, 0, 0, max(xx, yy)), d)
            if stated:
                noise, self.used_message_covariance = block, True
            else:
                self._counters.report("bad_covariance")
        if key and not self._keyed:
            self._note_key(key, index)
        if self._orientation == "measured":
            position = self._with_orientation(position, turn)
        return [made(Sample, (stamp, position, noise, received, key, index, stated, score, moving))]

    def _to_local(self, fix: Sequence[float]) -> list[float]:
        self.local_frame = self.local_frame or LocalFrame(fix, self._abandoned)
        position: list[float] = self.local_frame.to_local(*fix).tolist()
        if not self._has_fix and (distance := hypot(*filter(isfinite, position))) > _FAR_ORIGIN:
            self._counters.report("far_origin", f"{distance / 1e3:.0f} km")
        self._has_fix = True
        return position

    def _with_orientation(
        self, position: Sequence[float], orientation: Sequence[float] | None
    ) -> Sequence[float]:
        if orientation is not None and (quaternion := unit(orientation)):
            return (*position, *quaternion)
        self._counters.report("no_orientation")
        return position

    def _note_key(self, key: str, sensor: int) -> None:
        first = self._keys.setdefault(sensor, key)
        if key != first and not self.has_mixed_keys and key.lstrip("/") != first.lstrip("/"):
            self.has_mixed_keys = True
            self._counters.warn(
                f"{self.key_source} names several targets ({first!r:.40}, {key!r:.40}), but all "
                "go into one track: set targets.enabled to true"
            )

    def push_many(self, batch: Batch) -> list[Any]:
        if self._transforms or self._orientation != "none":
            return super().push_many(batch)
        passed: list[Any] = []
        row = 0
        while row < len(batch) and not passed:  # the first sample fixes the frame and the origin
            passed, row = super().push_many(batch[row : row + 1]), row + 1
        if len(batch := batch[row:]) < SHORTEST_RUN:
            return passed + super().push_many(batch)
        plain, replaced, samples = self._screen(batch)
        for rows, is_plain in stretches(plain):
            if not is_plain:
                passed += super().push_many(batch[rows])
                continue
            passed.append(samples[rows])
            self._counters.report("bad_covariance", count=int(replaced[rows].sum()))
            self.used_message_covariance |= bool(samples.stated[rows].any())
            if batch.keys and not self._keyed:
                pairs = zip(batch.keys[rows], samples.sensors[rows].tolist(), strict=True)
                for key, sensor in dict.fromkeys(pair for pair in pairs if pair[0]):
                    self._note_key(key, sensor)
        return passed

    def _screen(self, batch: Batch) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Samples]:
        """`_admit` by column, counting nothing.

        Returns the rows in which the samples hold, and those whose covariance was unusable.
        """
        count = len(batch)
        sensors = np.zeros(count, np.int64) if batch.sensors is None else batch.sensors
        stamps, positions = batch.stamps.copy(), np.array(batch.positions, float, order="C")
        plain, stated, replaced = np.zeros((3, count), dtype=bool)
        alike = batch.covariances is None and len(self._sensors) == 1
        noise = np.array(self._noise)[slice(None) if alike else sensors]
        for index, sensor in enumerate(self._sensors):
            rows: Any = slice(None) if len(self._sensors) == 1 else np.flatnonzero(sensors == index)
            kind = GEODETIC if index in self.frames.antennas else CARTESIAN
            points, covariances = positions[rows].T, None
            if batch.covariances is not None and sensor.use_message_covariance:
                covariances = batch.covariances[rows].reshape(-1, 9).T
            if kind == CARTESIAN and sensor.axes != OUR_AXES:
                points, covariances, _ = on_axes(sensor.axes, points, covariances, None)
                positions[rows] = np.column_stack(points)
            stamps[rows] += sensor.time_offset
            with np.errstate(all="ignore"):
                good = in_range(points, kind, self._d)
                if covariances is not None:
                    usable, block = position_block(covariances, self._d)
                    noise[rows] = np.where(usable[:, None], np.column_stack(block), noise[rows])
                    stated[rows], replaced[rows] = usable, ~usable
            good &= (CARTESIAN if batch.kinds is None else batch.kinds[rows]) == kind
            plain[rows] = good = good & self._in_frame(batch, index)[rows]
            if kind == GEODETIC and self.local_frame:
                safe = np.where(good[:, None], positions[rows], self.local_frame.origin)
                positions[rows] = self.local_frame.to_local(*safe.T)
        if batch.has_covariance is not None:
            has = np.asarray(batch.has_covariance, dtype=bool)
            plain &= has | ~stated
            replaced &= has
        for column in (batch.stamps, stamps):
            plain &= (-self._max_stamp < column) & (column < self._max_stamp)
        keys, names = _numbered(batch.keys if self._keyed else None, count)
        samples = Samples(stamps, positions, noise, batch.received, sensors, stated, keys, names)
        return plain, replaced, samples

    def _in_frame(self, batch: Batch, sensor: int) -> NDArray[np.bool_]:
        expected = self.frames.antennas.get(sensor, self.frames.expected)
        if foreign := {name for name in set(batch.frames or ()) if name.lstrip("/") != expected}:
            return np.array([name not in foreign for name in batch.frames or ()])
        return np.full(len(batch), expected is not None)


def _numbered(keys: list[str] | None, count: int) -> tuple[Integers, list[str]]:
    if not keys:
        return np.zeros(count, np.int64), [""]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys]), list(numbers)


def _in_3d(parameters: Parameters, sensor: Sensor) -> list[float]:
    """The configured covariance before a rotation. A z that is not given is the larger of two."""
    given = parameters[f"{sensor.prefix}.variance"]
    variances = given if isinstance(given, tuple) else sensor.variances
    return list(np.diag([*variances, max(variances)][:3]).ravel().tolist())
