"""Writing tracks and measurements, in the format that the file name's extension says."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.writing.files import open_bag
from rfls_ros.recordings.bags.writing.messages import BagWriter, add_points, add_scans
from rfls_ros.recordings.output import atomic_output
from rfls_ros.recordings.tables.writer import TUM_HEADER, CsvWriter, TumWriter, csv_rows, tum_rows
from rfls_ros.tracking.measurements import DEFAULT_FRAME, Measurement, Transform
from rfls_ros.tracking.track import Track

_FORMATS = {".csv": "csv", ".tum": "tum", ".txt": "tum", ".mcap": "bag", ".db3": "bag", "": "bag"}


class TrackWriter(Protocol):
    """Takes a track piece by piece."""

    def write(self, track: Track) -> None: ...


def output_format(path: str | Path) -> str:
    """Return `csv`, `tum` or `bag`, or refuse the extension."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(
            f"cannot write {path}: the extension must be .csv, .tum or .txt (TUM), "
            ".mcap or .db3 (a bag file), or none (a ROS 2 bag folder)"
        )
    return _FORMATS[suffix]


@contextmanager
def open_writer(
    path: str | Path,
    *,
    order: int,
    dimensions: int,
    force: bool = False,
    inputs: Iterable[Path] = (),
    child_frame: str = "target",
) -> Iterator[TrackWriter]:
    """Open an output for estimates. It appears only if the block ends without an exception."""
    kind = output_format(path)
    with atomic_output(path, force=force, inputs=inputs) as draft:
        if kind == "bag":
            with open_bag(draft) as bag:
                yield BagWriter(bag, child_frame)
        elif kind == "tum":
            with draft.open("wb") as stream:
                yield TumWriter(stream, Path(path))
        else:
            with draft.open("wb") as stream:
                writer = CsvWriter(stream, order, dimensions)
                yield writer
                writer.finish()


def write_measurements(
    path: str | Path,
    topics: Mapping[str, tuple[ArrayLike, ArrayLike]],
    *,
    frame: str = DEFAULT_FRAME,
    force: bool = False,
) -> None:
    """Write each topic's stamps (ns) and positions (N×2 or N×3). A table holds one topic."""
    kind = output_format(path)
    series = {
        "/" + topic.lstrip("/"): (np.asarray(stamps), np.asarray(positions, float))
        for topic, (stamps, positions) in topics.items()
    }
    with atomic_output(path, force=force) as draft:
        if kind == "bag":
            with open_bag(draft) as bag:
                add_points(bag, series, frame)
            return
        ((stamps, positions),) = series.values()
        if kind == "tum":
            draft.write_bytes(TUM_HEADER + tum_rows(stamps, positions))
        else:
            header = b"stamp,x,y\n" if positions.shape[1] == 2 else b"stamp,x,y,z\n"
            draft.write_bytes(header + csv_rows(stamps, positions))


def write_scans(
    path: str | Path, topic: str, scans: Sequence[Measurement], transforms: Sequence[Transform]
) -> None:
    """Write a bag of detections, as PoseArrays, with the transforms on /tf and /tf_static."""
    with atomic_output(path, force=False) as draft, open_bag(draft) as bag:
        add_scans(bag, "/" + topic.lstrip("/"), scans, transforms)
