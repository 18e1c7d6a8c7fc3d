"""CSV and TUM output: stamps with nine decimals, and the shortest text that keeps each number."""

import json
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.recordings.messages.odometry import poses_of
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.tracking.track import Track

try:
    import orjson
except ImportError:  # a ROS installation may lack it; the standard library is only slower
    orjson = None  # type: ignore[assignment]

# A spreadsheet runs a cell that begins like this, unless an apostrophe comes first.
FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
TUM_HEADER = b"# timestamp tx ty tz qx qy qz qw\n"


class CsvWriter:
    """One row for each estimate. The first estimates decide on the optional columns."""

    def __init__(self, stream: BinaryIO, order: int, dimensions: int) -> None:
        self._stream = stream
        axes = "xyz"[:dimensions]
        prefixes = (*("", "v", "a")[:order], "std_", "std_v")
        self._names = ["stamp", *(prefix + axis for prefix in prefixes for axis in axes), "weight"]
        self._started = self._geodetic = False
        self._last: list[tuple[str, ...]] = []

    def write(self, track: Track) -> None:
        if not len(track):
            return
        if not self._started:
            self._geodetic, self._last = track.geodetic is not None, list(_last_columns(track))
            self.finish()
        order = track.order
        deviations = np.sqrt(np.diagonal(track.covariances, axis1=1, axis2=2))
        columns = [track.means[:, derivative::order] for derivative in range(order)]
        columns += [deviations[:, ::order], deviations[:, 1::order], track.weights]
        if self._geodetic:
            absent = np.full((len(track), 3), np.nan)
            columns.append(absent if track.geodetic is None else track.geodetic)
        found = _last_columns(track)
        last = [found.get(names, np.full((len(track), len(names)), np.nan)) for names in self._last]
        groups = [np.column_stack(columns), *last]
        for start in range(0, len(track), BATCH_ROWS):  # a row's text takes a kilobyte to make
            rows = slice(start, start + BATCH_ROWS)
            self._stream.write(csv_rows(track.stamps[rows], *(group[rows] for group in groups)))

    def finish(self) -> None:
        """Write the header, unless it is there already."""
        if not self._started:
            names = self._names + ["latitude", "longitude", "altitude"] * self._geodetic
            names += [name for group in self._last for name in group]
            self._stream.write(",".join(names).encode() + b"\n")
            self._started = True


def _last_columns(track: Track) -> dict[tuple[str, ...], Floats | list[str]]:
    """The optional columns from the target's name on, by their names in the header."""
    columns: dict[tuple[str, ...], Any] = {("target",): track.keys}
    if track.orientations is not None:
        columns["qx", "qy", "qz", "qw"] = poses_of(track.positions, track.orientations)[:, 3:]
    if track.angular_covariances is not None:
        columns["wx", "wy", "wz"] = track.angular_velocities
        deviations = np.sqrt(np.einsum("tii->ti", track.angular_covariances))
        columns["std_rx", "std_ry", "std_rz", "std_wx", "std_wy", "std_wz"] = deviations
    columns["score",] = track.scores
    columns["class",], columns["length", "width", "height"] = track.labels, track.sizes
    return {names: column for names, column in columns.items() if column is not None}


class TumWriter:
    """The poses of one target."""

    def __init__(self, stream: BinaryIO, path: Path) -> None:
        self._stream, self._path = stream, path
        self._keys: set[str] = set()
        stream.write(TUM_HEADER)

    def write(self, track: Track) -> None:
        self._keys.update(track.keys or ())
        if len(self._keys) > 1:
            first, second = sorted(self._keys)[:2]
            raise InputError(
                f"{self._path}: a TUM file holds one target, but there are several "
                f"({first!r:.40}, {second!r:.40}): write a .csv or a bag"
            )
        self._stream.write(tum_rows(track.stamps, track.positions, track.orientations))


def csv_rows(stamps: Integers, *groups: Floats | list[str]) -> bytes:
    """Format lines of a stamp, and then numbers or a text from each group. NaN is an empty cell."""
    if not len(stamps):
        return b""
    columns = [_stamp_cells(stamps)]
    for group in groups:
        if isinstance(group, list):
            cells = {text: _text_cell(text) for text in set(group)}
            columns.append([cells[text] for text in group])
        else:
            columns.append(_number_rows(group.reshape(len(stamps), -1)))
    return b"\n".join(map(b",".join, zip(*columns, strict=True))) + b"\n"


def tum_rows(stamps: Integers, positions: Floats, orientations: Floats | None = None) -> bytes:
    """Format `stamp x y z qx qy qz qw` lines. z is 0 in 2D; no orientation is the identity."""
    ending = b" 0 0 0 0 1\n" if positions.shape[1] == 2 else b" 0 0 0 1\n"
    if orientations is not None:
        positions, ending = poses_of(positions, orientations), b"\n"
    rows = re.sub(rb",(?=[,\n])", b",nan", csv_rows(stamps, positions))
    return rows.replace(b",", b" ").replace(b"\n", ending)


def _stamp_cells(stamps: Integers) -> list[bytes]:
    parts = np.column_stack(np.divmod(np.abs(stamps), 1_000_000_000))
    cells = (b"%d.%09d " * len(stamps) % tuple(parts.ravel().tolist())).split()
    for row in np.flatnonzero(stamps < 0).tolist():
        cells[row] = b"-" + cells[row]
    return cells


def _number_rows(values: Floats) -> list[bytes]:
    finite = np.isfinite(values)
    if orjson is None:
        text = json.dumps(np.where(finite, values, None).tolist(), separators=(",", ":")).encode()
    else:
        text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return (text if finite.all() else text.replace(b"null", b""))[2:-2].split(b"],[")


def _text_cell(text: str) -> bytes:
    if FORMULA.match(text):
        text = "'" + text
    if re.search(r'[,;"\s]', text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
