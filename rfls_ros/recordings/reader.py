"""Opening a recording of any kind: a bag or a table."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, reads_orientations
from rfls_ros.recordings.bags.files import is_bag
from rfls_ros.recordings.bags.reader import BagRecording
from rfls_ros.recordings.recording import Recording, TopicError
from rfls_ros.recordings.tables.reader import TableRecording
from rfls_ros.recordings.tables.table import TableOptions
from rfls_ros.tracking.measurements import Batch, join_batches

__all__ = ["Recording", "TopicError", "open_recording", "read_all"]


@contextmanager
def open_recording(
    path: str | Path,
    topics: Sequence[str | None] = (None,),
    *,
    parameters: Parameters | None = None,
    oriented: bool = False,
    **options: Any,
) -> Iterator[Recording]:
    """Open a bag, a table or a log, without changing it.

    `topics[i]` is sensor i; None takes the only position topic that is not named. `options` are
    the fields of `TableOptions`, and settle what a table leaves open. Orientations are read if
    the parameters use them, or if `oriented`.
    """
    path, settled = Path(path), TableOptions(**options)
    if not (path.is_file() or path.is_dir()):
        fault = "is not a regular file: save it to one first" if path.exists() else "does not exist"
        raise InputError(f"{path} {fault}")
    oriented |= bool(parameters and reads_orientations(parameters))
    if not is_bag(path):
        yield TableRecording(path, topics, parameters or Parameters({}), settled, oriented)
    elif given := [name for name, value in options.items() if value and name != "keeps_axes"]:
        raise InputError(f"{path} is a bag: --{given[0].replace('_', '-')} is for tables only")
    else:
        with tempfile.TemporaryDirectory(prefix="rfls-") as scratch:
            yield BagRecording(path, topics, Path(scratch), parameters, oriented)


def read_all(path: str | Path, topic: str | None = None, **options: Any) -> Batch:
    """Read one topic into memory. `options` are those of `open_recording`."""
    with open_recording(path, [topic], **options) as recording:
        return join_batches(list(recording.batches()))
