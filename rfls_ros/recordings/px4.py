"""PX4's position messages, declared once for their tables, their bags and their live topics."""

from collections.abc import Iterable
from math import nan
from numbers import Real
from typing import Any

from rfls_ros.parameters.values import Parameters, Sensor
from rfls_ros.recordings.messages.fields import ITSELF, is_numbers, names_of
from rfls_ros.recordings.messages.stamps import BAD_STAMP
from rfls_ros.recordings.tables.names import ANGLES, LENGTHS, has_names, read_name
from rfls_ros.recordings.tables.table import Format
from rfls_ros.tracking.inputs.axes import OUR_AXES, OurAxes
from rfls_ros.tracking.measurements import CARTESIAN, GEODETIC, NO_FIX, NOWHERE, Measurement

_ALL = {"time (us)": "timestamp", "accuracy (m)": "eph", "vertical accuracy (m)": "epv"}
_FIX = _ALL | {"status.status": "fix_type"}
FORMATS = (
    Format(
        "PX4 GPS",
        marks=("timestamp", "time_utc_usec time_gps_usec", "lat", "lon"),
        columns=_FIX
        | {"lat (degE7)": "lat", "lon (degE7)": "lon", "alt (mm)": "alt_ellipsoid alt"},
        least_status=2,
    ),
    Format(
        "PX4 GPS",
        marks=("timestamp", "time_utc_usec altitude_ellipsoid_m", "latitude_deg", "longitude_deg"),
        columns=_FIX
        | {"lat (deg)": "latitude_deg", "lon (deg)": "longitude_deg"}
        | {"alt (m)": "altitude_ellipsoid_m altitude_msl_m"},
        least_status=2,
    ),
    Format(
        "PX4 global position",
        marks=("timestamp", "lat", "lon", "lat_lon_reset_counter dead_reckoning"),
        columns=_ALL
        | {"lat (deg)": "lat", "lon (deg)": "lon", "alt (m)": "alt_ellipsoid alt"}
        | {"status.status": "lat_lon_valid", "z_valid": "alt_valid"},
        least_status=1,
    ),
    Format(
        "PX4 local position",
        marks=("timestamp", "x position[0]", "xy_valid pose_frame local_frame thrust[0] jerk[0]"),
        columns=_ALL
        | {"time (us)": "timestamp_sample timestamp"}
        | {"status.status": "xy_valid", "z_valid": "z_valid"}
        | {f"{axis} (m)": f"{axis} position[{i}]" for i, axis in enumerate("xyz")}
        | {f"var_{axis}": f"position_variance[{i}]" for i, axis in enumerate("xyz")}
        | {f"q{axis}": f"q[{i}]" for i, axis in enumerate("wxyz")},
        least_status=1,
        axes="y,x,-z north-east-down",
    ),
)
_OWN_POSITIONS = ("", ITSELF, "position", "x,y,z")


def px4_extractor(example: Any, sensor: Sensor, index: int) -> "_Extractor | None":
    """For a type that has one of the layouts, unless `position_field` asks for something else."""
    names = list(_numbers(example, names_of(example)))
    layout = next((layout for layout in FORMATS if has_names(names, layout.marks)), None)
    if not layout or sensor.position_field not in _OWN_POSITIONS or "header" in names_of(example):
        return None
    return _Extractor(layout, names, sensor, index)


class _Extractor:
    """Whoever gives `position_field` also says what the stamp and the axes are, as for any type."""

    def __init__(self, layout: Format, names: list[str], sensor: Sensor, index: int) -> None:
        self._layout, self._index, self._is_stamped = layout, index, not sensor.position_field
        self._roles = [
            (key, (LENGTHS | ANGLES).get(unit, 1), found)
            for name, spellings in layout.columns.items()
            for key, unit in [read_name(name)]
            if (found := [field for field in spellings.split() if field in names])
        ]
        self._fields = {name.partition("[")[0] for *_, found in self._roles for name in found}
        turns = layout.axes and sensor.axes == OUR_AXES and not sensor.position_field
        self._axes = OurAxes(
            Parameters({"measurement.axes": layout.axes.split()[0]} if turns else {})
        )

    def __call__(self, message: Any, received: int) -> list[Measurement]:
        numbers = _numbers(message, self._fields)
        read = {  # a field that is not filled in holds zero
            key: factor * next(filter(None, map(numbers.get, fields)), 0)
            for key, factor, fields in self._roles
        }
        kind, keys = (GEODETIC, ("lat", "lon", "alt")) if "lat" in read else (CARTESIAN, "xyz")
        first, second, up = (read.get(key, nan) for key in keys)
        position = first, second, up if read.get("zvalid", 1) else nan
        if read.get("statusstatus", nan) < self._layout.least_status:
            kind, position = NO_FIX, NOWHERE
        across = read.get("accuracy", nan)
        deviations = zip("xyz", (across, across, read.get("verticalaccuracy", across)), strict=True)
        x, y, z = (read.get(f"var{axis}", value * value) for axis, value in deviations)
        covariance = [x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z] if x >= 0 else None
        turn = [read[f"q{axis}"] for axis in "xyzw"] if "qw" in read else None
        stamp = int(min(BAD_STAMP, 1000 * read["time"])) if self._is_stamped else received
        row = Measurement(stamp, position, covariance, received, kind=kind, orientation=turn)
        return [self._axes.take(row)[0]._replace(sensor=self._index)]


def _numbers(message: Any, fields: Iterable[str]) -> dict[str, Any]:
    """By their names in a table."""
    numbers: dict[str, Any] = {}
    for name in fields:
        if isinstance(value := getattr(message, name), Real):
            numbers[name] = value
        elif is_numbers(value, 3, 4):
            numbers |= {f"{name}[{i}]": float(item) for i, item in enumerate(value)}
    return numbers
