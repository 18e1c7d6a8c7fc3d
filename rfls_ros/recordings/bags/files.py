"""Which files make up a bag, and which kind each is."""

import re
import warnings
from pathlib import Path

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.storage import mcap, ros1, sqlite
from rfls_ros.recordings.bags.storage.base import Storage
from rfls_ros.recordings.bags.storage.compression import ZSTD_MAGIC, unpack_file

METADATA = "metadata.yaml"

_MAGICS = (mcap.MAGIC, sqlite.MAGIC, b"#ROSBAG V", ZSTD_MAGIC)
_PART = re.compile(r"(.*?)(?:_([0-9]+))?\.(?:db3|mcap|bag)(\.zstd|\.active)?", re.IGNORECASE)
# `rosbag record --split` ends a name in the part's own date and its number; newer rosbag2
# begins it with the number, and ends it in the date.
_DATE_THEN_NUMBER = re.compile(r"(.*?)[0-9]{4}(?:-[0-9]{2}){5}_([0-9]+)\.bag(?:\.active)?")
_NUMBER_THEN_DATE = re.compile(r"([0-9]+)_(.*)_[0-9]{4}(?:[_-][0-9]{2}){5}\.\w+(?:\.zstd)?")
_FILE_LIST = re.compile(r"relative_file_paths:( *\[[^\[\]]*\]|(?: *\n *- .*)+)")
_MAX_METADATA = 16 << 20


def is_bag(path: Path) -> bool:
    """Whether `path` is a folder, or a bag file by its name or its first bytes."""
    named = path.name == METADATA or _PART.fullmatch(path.name)
    return bool(path.is_dir() or named or _start(path).startswith(_MAGICS))


def bag_parts(path: Path) -> list[Path]:
    """The storage files in the order of recording."""
    if not path.is_dir():
        listed = _listed(path.parent)
        if len(listed) > 1 and path in listed:
            _warn(f"{path} is one of a bag's {len(listed)} files: give its folder to read all")
        return [path]
    listed = _listed(path)
    if present := [part for part in listed if part.is_file()]:
        if missing := [part.name for part in listed if part not in present]:
            _warn(f"{path} lacks {', '.join(missing):.200}: the other files are read")
        return present
    found = _found(path)
    if ".bag" not in found[0].suffixes:
        _warn(f"{path} has no usable {METADATA}: its files are read in the order of their numbers")
    return found


def belonging(path: Path, parts: list[Path]) -> tuple[Path, ...]:
    """Every path that is part of the input."""
    if path.is_dir():
        return (path, *sorted(entry for entry in path.iterdir() if entry.is_file()))
    others = [Path(f"{path}{ending}") for ending in sqlite.JOURNALS]
    if path in (listed := _listed(path.parent)):
        others += [path.parent / METADATA, *listed]
    return tuple(dict.fromkeys([*parts, *(other for other in others if other.exists())]))


def open_all(parts: list[Path], scratch: Path) -> list[Storage]:
    """Open the files that are bags. Copies, where they are needed, go in `scratch`."""
    opened = [_open(part, scratch / str(index)) for index, part in enumerate(parts)]
    storages = [storage for storage in opened if storage is not None]
    for part, storage in zip(parts, opened, strict=True):
        if storage is None:
            fault = "does not begin as a bag does" if part.stat().st_size else "is empty"
            if not storages:
                raise InputError(f"{part} {fault}")
            _warn(f"{part} {fault}: the other files are read")
    return storages


def _open(source: Path, scratch: Path) -> Storage | None:
    """Open one file by its content; None if it is no bag. Copies get names from `scratch`."""
    path, whole = source, True
    if _start(source).startswith(ZSTD_MAGIC):
        path = scratch.with_suffix(".unpacked")
        whole = unpack_file(source, path)
    start = _start(path)
    storage: Storage
    if start.startswith(mcap.MAGIC):
        storage = mcap.McapStorage(path, source)
    elif start.startswith(ros1.MAGIC):
        storage = ros1.Ros1Storage(path, source)
    elif start.startswith(sqlite.MAGIC):
        storage = sqlite.SqliteStorage(path, source, scratch.with_suffix(".mended"))
    else:
        return None
    if not whole:
        storage.warn_damaged()
    return storage


def _listed(folder: Path) -> list[Path]:
    """The files that the metadata names; none if it is absent or broken."""
    metadata = folder / METADATA
    if not metadata.is_file() or metadata.stat().st_size > _MAX_METADATA:
        return []
    listed = list(dict.fromkeys(folder / Path(name).name for name in _file_names(metadata)))
    # Metadata that was itself cut off, or written before the last split, lists too few.
    series = {_place(part.name)[0] for part in listed if _PART.fullmatch(part.name)}
    later = [part for key, part in _numbered(folder) if key[0] in series and key[1] >= len(listed)]
    known = {part.name.removesuffix(".zstd") for part in listed}
    return listed + [part for part in later if part.name.removesuffix(".zstd") not in known]


def _file_names(metadata: Path) -> list[str]:
    """Parse that one entry alone: the rest is long, and differs between ROS versions."""
    import yaml

    entry = _FILE_LIST.search(metadata.read_text(encoding="utf-8", errors="replace"))
    try:
        names = yaml.load(entry[1], yaml.BaseLoader) if entry else []
    except (yaml.YAMLError, RecursionError):
        return []
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def _found(folder: Path) -> list[Path]:
    numbered = _numbered(folder)
    if not numbered:
        raise InputError(f"{folder} is a folder without .db3, .mcap or .bag files: name a file")
    places = [place for place, _ in numbered]
    dated = [part.name for _, part in numbered if _DATE_THEN_NUMBER.fullmatch(part.name)]
    is_mixed = len(set(places)) < len(places) or dated != sorted(dated)
    if is_mixed or len({series for series, _ in places}) > 1:
        names = ", ".join(part.name for _, part in numbered)
        raise InputError(f"{folder} holds several recordings ({names:.300}): name one")
    return [part for _, part in numbered]


def _numbered(folder: Path) -> list[tuple[tuple[str, int], Path]]:
    """The folder's storage files by series and number."""
    entries = {entry.name: entry for entry in folder.iterdir() if entry.is_file()}
    return sorted(
        (_place(name), entry)
        for name, entry in entries.items()
        # A packed file beside its original is one whose packing was interrupted.
        if (match := _PART.fullmatch(name)) and not (match[3] and entry.stem in entries)
    )


def _place(name: str) -> tuple[str, int]:
    """The recording that a file's name puts it in, and its number there."""
    if match := _NUMBER_THEN_DATE.fullmatch(name):
        return match[2], int(match[1])
    match = _DATE_THEN_NUMBER.fullmatch(name) or _PART.fullmatch(name)
    assert match is not None
    return match[1], int(match[2] or -1)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
