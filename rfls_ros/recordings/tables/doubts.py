"""What a table's first rows show to be misread: degrees as metres, or a fleet as one target."""

import re
import shlex

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.recordings.recording import OptionError
from rfls_ros.recordings.tables.columns import Position
from rfls_ros.recordings.tables.names import key_of
from rfls_ros.recordings.tables.sources import Source
from rfls_ros.recordings.tables.spelling import columns_option, word_for
from rfls_ros.recordings.tables.table import Table
from rfls_ros.tracking.measurements import Batch, numbered

_FASTEST = 0.003  # degrees a second: the speed of sound
_DESK = 3.0  # metres, within which precise sensors see motion as slow as that
_MOCAP_INTERVAL = 0.05  # seconds; at less, jitter alone may be as slow
_FLEET = re.compile(
    r".*mmsi|icao.*|hex(ident)?|.*(vehicle|vessel|ship|aircraft|trajectory)(id|ref|no|number)"
)
_NAME = re.compile(r".*(id|ref|name|label|callsign|plate)|imo|vehicle|vessel|ship|aircraft|bus")
_FRACTION = re.compile(r"-?\d*[.,]0*[1-9]\d*")
_PX4_X = re.compile(r"vehicle_(local_position(_v\d)?/x|(visual_)?odometry(_v\d)?/position\W0)")
_MAX_COLUMNS = 200  # that are tried as keys


def warn_of_degrees(table: Table, source: Source, batch: Batch) -> None:
    """For positions without a unit."""
    x, y, *z = source.position.columns
    distances, seconds = _steps(batch, batch.filled("keys"))
    if not (moves := seconds > 0).any() or np.median(seconds[moves]) < _MOCAP_INTERVAL:
        return
    speed = np.median(distances[moves] / seconds[moves])
    reach = np.nanpercentile(abs(batch.positions[:, :2]), 95, axis=0)
    if speed < _FASTEST and _DESK < reach.max() <= 180 and reach.min() <= 90:
        position = Position((y, x, *z) if reach[1] <= 90 else (x, y, *z), geodetic=True)
        table.file.warn(
            f": {table.label(x, y)} are read as metres, and move at {speed:.1g} m/s; "
            f"if they are degrees, add {columns_option(table, source.clocks[0], position)}"
        )


def warn_of_px4(table: Table, source: Source) -> None:
    """A plot's export lacks the fields by which PX4's own tables are known and turned."""
    if _PX4_X.search(table.header.cells[source.position.columns[0]]):
        advice = "for east-north-up, add -p measurement.axes:=y,x,-z"
        table.file.warn(f": PX4's positions are north-east-down, and are read so; {advice}")


def offer_keys(
    table: Table, source: Source, batch: Batch, rows: list[list[str]], is_keyed: bool
) -> None:
    """For rows without a key. A target's own steps are far shorter than those between targets."""
    used = {*source.position.columns, *source.clocks[0].columns}
    mixed, scores = _steps(batch, [""] * len(batch))[0], {}
    for column in set(range(min(table.width, _MAX_COLUMNS))) - used:
        cells, name = [row[column] for row in rows], key_of("".join(table.labels[column:][:1]))
        if (count := len(set(cells))) == 1:  # the rows may be sorted by target
            scores[column] = int(bool(_FLEET.fullmatch(name) and cells[0]))
        elif not any(map(_FRACTION.fullmatch, set(cells))):
            own = _steps(batch, cells)[0] if 2 * count <= len(cells) else mixed
            parts = 2 * len(own) > len(mixed) > 0 and 3 * np.percentile(own, 75) < np.median(mixed)
            scores[column] = (
                4 * bool(_FLEET.fullmatch(name)) + 2 * parts + bool(_NAME.fullmatch(name))
            )
    best = max(scores.values(), default=0)
    likely = sorted((c for c in scores if scores[c] >= min(best, 3)), key=lambda c: -scores[c])[:5]
    if (is_fleet := best > 1) or (best and is_keyed):
        start = "\n  " + "-p targets.enabled:=true " * (not is_keyed) + "-p "
        options = (shlex.quote(f"measurement.key_field:={word_for(table, c)}") for c in likely)
        message = ": all rows go into one track; if a column names targets, add:"
        message += "".join(start + option for option in options)
        if is_fleet and is_keyed:
            raise OptionError(f"{table.file.path}{message}")
        table.file.warn(message)


def _steps(batch: Batch, names: list[str]) -> tuple[Floats, Floats]:
    """The distances and seconds between the successive rows of each name, where it has moved."""
    numbers = numbered(names)
    order = np.lexsort((batch.stamps, numbers))
    order = order[np.isfinite(batch.positions[order, 0])]
    distances = np.hypot(*np.diff(batch.positions[order, :2], axis=0).T)
    moved = (np.diff(numbers[order]) == 0) & (distances > 0)
    return distances[moved], np.diff(batch.stamps[order])[moved] / 1e9
