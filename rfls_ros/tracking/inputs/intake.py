"""Whether a measurement is sound in itself: its position, its frame and its covariance."""

from dataclasses import replace
from math import isfinite

import numpy as np

from rfls_ros.estimation.arrays import Flags
from rfls_ros.parameters.values import Parameters, reads_orientations, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.checks import in_range, is_usable
from rfls_ros.tracking.inputs.frames import Frames
from rfls_ros.tracking.inputs.transforms.rotations import is_unit
from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, GEODETIC, NO_FIX, Batch, Measurement
from rfls_ros.tracking.stage import Filter

MIXED_KEYS = "mixed keys"  # the subject of the warning that several targets go into one track


class Intake(Filter):
    """What leaves has a usable covariance or none. `key_source` is named in a warning."""

    def __init__(
        self, parameters: Parameters, counters: Counters, frames: Frames, key_source: str
    ) -> None:
        self._counters, self._frames, self._key_source = counters, frames, key_source
        self._d, self._transforms = parameters["dimensions"], parameters["transforms.enabled"]
        self._in_scans = parameters["targets.associate"]
        self._needs_orientation = reads_orientations(parameters)
        self._watches_keys = not parameters["targets.enabled"]
        self._keys: dict[int, str] = {}  # by sensor, the first that it named
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._uses_covariance = [sensor.use_message_covariance for sensor in sensors_of(parameters)]

    def take(self, row: Measurement) -> list[Measurement]:
        if row.kind == EMPTY:
            return [row]
        is_moving = self._transforms and row.kind == CARTESIAN and self._frames.is_other(row.frame)
        d = 3 if is_moving else self._d
        if not (self._has_place(row, d) and self._frames.accepts(row, is_moving)):
            return [row._replace(kind=EMPTY)] if self._in_scans else []  # it may end its scan
        if self._needs_orientation and (row.orientation is None or not is_unit(row.orientation)):
            self._counters.report("no_orientation")
        if row.orientation_covariance and not self._uses_covariance[row.sensor]:
            row = row._replace(orientation_covariance=None)
        if row.key and self._watches_keys:
            self._note_key(row.key, row.sensor)
        return [row if row.covariance is None else self._with_usable_covariance(row, d)]

    @np.errstate(all="ignore")
    def screen(self, batch: Batch) -> tuple[Batch, Flags]:
        kinds, sensors, points = batch.filled("kinds"), batch.filled("sensors"), batch.positions.T
        plain = (kinds == CARTESIAN) & in_range(points, CARTESIAN, self._d)
        if batch.frames:
            plain &= _are(batch.frames, self._frames.expected)
        for sensor, antenna in self._frames.antennas.items():
            own = (kinds == GEODETIC) & (sensors == sensor) & _are(batch.filled("frames"), antenna)
            plain |= own & in_range(points, GEODETIC, self._d)
        if batch.keys and self._watches_keys:
            for sensor in range(sensors.max() + 1):
                plain &= (sensors != sensor) | _are(batch.keys, self._keys.get(sensor, ""))
        if self._needs_orientation:
            has = np.False_ if batch.orientations is None else is_unit(batch.orientations.T)
            self._counters.report("no_orientation", count=int((plain & ~has).sum()))
        if (angular := batch.orientation_covariances) is not None:
            used = np.array(self._uses_covariance)[sensors, None]
            batch = replace(batch, orientation_covariances=np.where(used, angular, np.nan))
        if batch.covariances is not None:
            given = batch.filled("has_covariance") & np.array(self._uses_covariance)[sensors]
            stated = given & is_usable(batch.covariances.reshape(-1, 9).T, self._d)
            self._counters.report("bad_covariance", count=int((plain & given & ~stated).sum()))
            self._counters.used_message_covariance |= bool((plain & stated).any())
            batch = replace(batch, has_covariance=stated)
        return batch, ~plain & (kinds != EMPTY)

    def _has_place(self, row: Measurement, d: int) -> bool:
        position = row.position
        if row.kind != CARTESIAN and (row.kind == NO_FIX or position[0] == 0 == position[1]):
            self._counters.report("no_fix")
        elif in_range(position, row.kind, d):
            return True
        else:
            cause = "out_of_range" if all(map(isfinite, position[:d])) else "non_finite"
            self._counters.report(cause, f"{list(position[:d])} at {row.stamp / 1e9:.3f} s")
        return False

    def _with_usable_covariance(self, row: Measurement, d: int) -> Measurement:
        if (covariance := row.covariance) is None or not self._uses_covariance[row.sensor]:
            return row._replace(covariance=None)
        if d > self._d and not is_usable(covariance, d):  # a planar sensor leaves z out
            xx, xy, _, yx, yy = covariance[:5]
            covariance = xx, xy, 0, yx, yy, 0, 0, 0, max(xx, yy)
            row = row._replace(covariance=covariance)
        if is_usable(covariance, d):
            self._counters.used_message_covariance = True
            return row
        self._counters.report("bad_covariance")
        return row._replace(covariance=None)

    def _note_key(self, key: str, sensor: int) -> None:
        first = self._keys.setdefault(sensor, key.lstrip("/"))
        if key.lstrip("/") != first:
            self._watches_keys = False
            self._counters.warn_once(
                MIXED_KEYS,
                f"{self._key_source} names several targets ({first!r:.40}, {key!r:.40}), but all "
                "go into one track: set targets.enabled to true",
            )


def _are(names: list[str], expected: str) -> Flags:
    """The rows that have this name, or none."""
    if others := {name for name in set(names) if name.lstrip("/") not in ("", expected)}:
        return np.array([name not in others for name in names])
    return np.ones(len(names), bool)
