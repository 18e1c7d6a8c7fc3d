"""Outputs that appear whole or not at all, and never in place of an input."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rfls_ros.errors import InputError

_BAG_FILE = re.compile(r"metadata\.yaml|.*\.(db3|mcap)(\.zstd|-wal|-shm|-journal)?")


def check_output(path: str | Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Raise unless `path` may be written. `force` allows replacing a file or a bag."""
    path = Path(path)
    if path.name in ("", ".."):
        raise InputError(f"cannot write {path}: give the output a name of its own")
    target = Path(os.path.realpath(path))
    for source in map(Path, inputs):
        if _within(target, source) or _within(Path(os.path.realpath(source)), target):
            raise InputError(f"writing {path} would change the input {source}: choose another name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")
    if not os.path.lexists(path):
        return
    if target.is_dir() and not _is_bag(target):
        raise InputError(f"{path} is a folder that holds more than a bag: choose another name")
    if target.exists() and not (target.is_dir() or target.is_file()):
        raise InputError(f"{path} is not a regular file: choose another name")
    if not force:
        raise InputError(f"{path} exists: choose another name, or add --force to replace it")


@contextmanager
def atomic_output(path: str | Path, *, force: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a path to create a file or a folder at, which becomes `path` if nothing is raised.

    It has the same name as `path`, and lies in a temporary folder beside it.
    """
    inputs = tuple(inputs)
    check_output(path, force=force, inputs=inputs)
    target = Path(os.path.realpath(path))
    with tempfile.TemporaryDirectory(prefix=".rfls-", dir=target.parent) as folder:
        draft = Path(folder, Path(path).name)
        yield draft
        check_output(path, force=force, inputs=inputs)  # the name may have been taken meanwhile
        if target.is_dir() or (target.exists() and draft.is_dir()):
            _exchange(draft, target, Path(tempfile.mkdtemp(dir=folder), "old"))
        else:
            draft.replace(target)


def _exchange(draft: Path, target: Path, aside: Path) -> None:
    """A folder cannot be renamed over, so the old output steps aside, and returns on failure."""
    try:
        target.rename(aside)
        draft.rename(target)
    finally:
        if not target.exists():
            aside.rename(target)


def _within(inner: Path, outer: Path) -> bool:
    """Whether `inner` is `outer` or lies in it, under any name or link."""
    return outer.exists() and any(
        place.exists() and place.samefile(outer) for place in (inner, *inner.parents)
    )


def _is_bag(folder: Path) -> bool:
    """Whether the folder is empty, or holds a bag's metadata.yaml and storage files alone."""
    entries = list(folder.iterdir())
    is_recording = (folder / "metadata.yaml").is_file() and len(entries) > 1
    return not entries or (
        is_recording and all(e.is_file() and _BAG_FILE.fullmatch(e.name) for e in entries)
    )
