"""Opening a recording of any kind: a bag or a table."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.bags.files import is_bag
from rfls_ros.recordings.bags.reader import BagRecording
from rfls_ros.recordings.recording import Recording, TopicError, join_batches
from rfls_ros.recordings.tables.reader import TableRecording
from rfls_ros.recordings.tables.stamps import TIME_UNITS
from rfls_ros.tracking.measurements import Batch

__all__ = ["TIME_UNITS", "Recording", "TopicError", "open_recording", "read_all"]


@contextmanager
def open_recording(
    path: str | Path,
    topics: Sequence[str | None] = (None,),
    *,
    parameters: Parameters | None = None,
    time_unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Iterator[Recording]:
    """Open a bag or a table, without changing it.

    `topics[i]` is sensor i; None takes the only position topic that is not named. `time_unit`
    and `columns` settle what a table leaves open, as `--time-unit` and `--columns` do.
    """
    path = Path(path)
    if not (path.is_file() or path.is_dir()):
        fault = "is not a regular file: save it to one first" if path.exists() else "does not exist"
        raise InputError(f"{path} {fault}")
    if not is_bag(path):
        yield TableRecording(path, topics, time_unit, columns)
    elif time_unit or columns:
        raise InputError(f"{path} is a bag: --time-unit and --columns are for tables only")
    else:
        with tempfile.TemporaryDirectory(prefix="rfls-") as scratch:
            yield BagRecording(path, topics, Path(scratch), parameters)


def read_all(
    path: str | Path,
    topic: str | None = None,
    *,
    time_unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Batch:
    """Read one topic into memory."""
    with open_recording(path, [topic], time_unit=time_unit, columns=columns) as recording:
        return join_batches(list(recording.batches()))
