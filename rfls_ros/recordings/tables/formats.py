"""The formats that open with no option. A new one is a declaration here.

A format has to end in column names that `columns.py` knows: either its `read` gives them, or its
`columns` rename the file's own.
"""

import math
import re
from collections.abc import Callable, Mapping

from rfls_ros.recordings import px4
from rfls_ros.recordings.tables.columns import Header
from rfls_ros.recordings.tables.delimited import Delimited
from rfls_ros.recordings.tables.logs import foxglove, gnsslogger, gpx, mocap, nmea, ros_echo, rtklib
from rfls_ros.recordings.tables.logs.flightradar import read_flightradar
from rfls_ros.recordings.tables.names import has_names, key_of
from rfls_ros.recordings.tables.numbers import parse_numbers
from rfls_ros.recordings.tables.table import PLAIN, Format, Table
from rfls_ros.text_file import TextFile


def _poses(width: int) -> Callable[[Table], bool]:
    """Numbers that end in a unit quaternion, under no names but a comment's."""

    def test(table: Table) -> bool:
        if table.labels and (table.delimiter != " " or table.header.positions):
            return False
        cells = table.first_row
        values, failed = parse_numbers(cells, "." if "." in "".join(cells) else ",")
        return len(values) == width and not failed and abs(math.hypot(*values[-4:]) - 1) < 0.01

    return test


def _numbered(names: str) -> dict[str, str]:
    return {name: str(number) for number, name in enumerate(names.split(), 1)}


FORMATS = (
    Format("GPX", r"\A\s*<(?s:.{0,5000}?)(?<=[<:])gpx[\s>]", gpx.read_gpx),
    Format("GnssLogger", gnsslogger.HEADING, gnsslogger.read_gnsslogger),
    Format(
        "NMEA",
        r"^[^,\n]{0,80},?[^,\n]{0,40}\$(G[A-Z]{4}|[A-Z]{2}(GGA|RMC|GLL|GNS)),|\A\$[A-Z]{5},",
        nmea.read_nmea,
    ),
    Format(
        "RTKLIB",
        rtklib.HEADING
        + r"|\A\d{4}/\d\d/\d\d [\d:.]{8,20}( +-?\d+\.\d{9}){2} +\S+( +\d+){2}( +\S+){8}",
        rtklib.read_rtklib,
    ),
    Format(
        "Motive",
        r"(?i)^\W{0,3}Format Version\W{1,5}\d.*(Take Name|Length Units)",
        mocap.read_motive,
        axes="x,-z,y Y up",
    ),
    Format("Vicon", r"(?i)^\W{0,3}Frame\W{1,5}Sub ?Frame", mocap.read_vicon),
    Format("Flightradar24", r"\A\W*Timestamp\W+UTC\W+Callsign\W+Position\W+Alt", read_flightradar),
    Format("Qualisys", r"\A\s*NO_OF_FRAMES\W", mocap.read_qualisys),
    Format(
        "ros2 topic echo", ros_echo.YAML_START, ros_echo.read_echo_yaml, has_units=True, pivots=True
    ),
    Format(
        "ros2 topic echo --csv",
        test=ros_echo.is_echo_csv,
        read=ros_echo.read_echo_csv,
        has_units=True,
        has_lists=True,
    ),
    Format(
        "Foxglove",
        marks=("topic", "value"),
        test=lambda table: not table.header.positions,
        read=foxglove.read_foxglove,
        has_units=True,
        sparse=True,
        pivots=True,
    ),
    *px4.FORMATS,
    Format(
        "GnssLogger",
        marks=("Provider", "UnixTimeMillis (UTC)TimeInMs", "LatitudeDegrees Latitude"),
        columns={
            "time (ms)": "UnixTimeMillis (UTC)TimeInMs",
            "lat (deg)": "LatitudeDegrees Latitude",
            "lon (deg)": "LongitudeDegrees Longitude",
            "alt (m)": "AltitudeMeters Altitude",
            "accuracy (m)": "AccuracyMeters Accuracy",
            "vertical accuracy (m)": "VerticalAccuracyMeters",
            "provider": "Provider",
        },
    ),
    Format(
        "rfls output",
        marks=("stamp", "x", "vx", "std_x", "weight"),
        columns={name: name for name in ["stamp", "x", "y", "z", "target", "qx", "qy", "qz", "qw"]},
        has_units=True,
    ),
    Format("rostopic echo -p", r"(?i)\A\s*%time,", has_units=True),
    Format("PlotJuggler", r"(?i)\A\s*\"?__time\b", has_units=True, sparse=True),
    Format("EuRoC", marks=("p_RS_R_x[m]",)),
    Format("TUM", marks=("tx", "ty", "tz", "qx", "qy", "qz", "qw"), time_unit="s", has_units=True),
    Format(
        "TUM",
        test=_poses(8),
        columns=_numbered("time x y z qx qy qz qw"),
        time_unit="s",
        has_units=True,
    ),
    Format("a list of poses", test=_poses(7), columns=_numbered("x y z qx qy qz qw")),
)


def open_table(file: TextFile, by_columns: bool) -> Table:
    """`by_columns` says that the user names the columns, so that the file stays as it is."""
    by_start = (f for f in FORMATS if f.start and re.search(f.start, file.head, re.MULTILINE))
    known = next(by_start, PLAIN)
    table = known.read(file) if known.read and (known.pivots or not by_columns) else Delimited(file)
    marked = (f for f in FORMATS if (f.marks or f.test) and has_names(table.header.cells, f.marks))
    if tested := next((f for f in marked if not f.test or f.test(table)), None):
        known = tested
        table = known.read(file) if known.read and (known.pivots or not by_columns) else table
    if by_columns:
        if (known.read and not known.pivots) or known.axes:
            file.warn(
                f" looks like {known.name}, but --columns reads it as a plain table, "
                "without that format's times, units and axes"
            )
        known = PLAIN._replace(has_units=known.has_units)
    if known.columns:
        table.header = Header(_renamed(table, known.columns))
    table.format = known
    return table


def _renamed(table: Table, columns: Mapping[str, str]) -> list[str]:
    """The other columns lose their names. A program leaves zeros in those that it does not fill."""
    numbers = {str(column + 1): column for column in range(table.width)}
    numbers |= {key_of(cell): c for c, cell in enumerate(table.labels) if not cell.isdecimal()}
    names = [""] * table.width

    def is_filled(column: int) -> bool:
        return any("".join(cells[column : column + 1]).strip("0. ") for _, cells in table.rows())

    for name, spellings in columns.items():
        if found := [numbers[key] for key in map(key_of, spellings.split()) if key in numbers]:
            names[next(filter(is_filled, found[:-1]), found[-1])] = name
    return names
