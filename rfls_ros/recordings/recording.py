"""What bags and tables have in common: the interface, the choice of topics, joining batches."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Integers
from rfls_ros.tracking.measurements import CARTESIAN, COLUMNS, Batch

BATCH_ROWS = 4096
TOPIC_OPTION = "--topic "

_MAX_CHOICES = 40
_SHAPES = {"covariances": (3, 3), "orientations": (4,), "scores": ()}


class ChoiceError(InputError):
    """Sensor number `sensor` needs one of `choices`, which maps each name to a remark on it.

    `option` is what the user types before a name. A command that spells it otherwise sets it.
    """

    def __init__(
        self,
        fault: str,
        choices: Mapping[str, str] | None = None,
        sensor: int = 0,
        option: str = TOPIC_OPTION,
    ) -> None:
        super().__init__(fault)
        self.fault, self.choices, self.sensor, self.option = fault, choices or {}, sensor, option

    def __str__(self) -> str:
        shown = sorted(self.choices)[:_MAX_CHOICES]
        lines = [f"{self.option}{shlex.quote(name)}  # {self.choices[name]}" for name in shown]
        if more := len(self.choices) - len(shown):
            lines.append(f"and {more} more")
        return "\n  ".join([f"{self.fault}; choose one:", *lines]) if lines else self.fault


class TopicError(ChoiceError):
    """The recording has no topic of the given name. A plain table offers no choices."""


class OptionError(InputError):
    """A table leaves open what one of the table options, such as `--columns`, would settle."""


class Recording(Protocol):
    """An open bag or table. Sensor i is `topics[i]`, of the short message type `types[i]`."""

    topics: tuple[str, ...]
    types: tuple[str, ...]
    files: tuple[Path, ...]  # every path that belongs to the input
    notes: list[str]  # what was taken for what, a line each; complete once `batches` has ended
    unit_is_assumed: bool  # nothing states the unit of length, and metres were taken
    key_column: str  # what gives a table's rows their keys, as in "column 'tag_id'"; or empty

    def batches(self) -> Iterator[Batch]:
        """Yield the measurements from the start, a few thousand at a time."""

    def progress(self) -> float:
        """How much of the input `batches` has read, from 0 to 1."""


def choose_topics(path: Path, wanted: Sequence[str | None], types: Mapping[str, str]) -> list[str]:
    """Resolve names among the position topics `types`. None takes the only one not named."""
    named = [None if name is None else _find(path, name, types, i) for i, name in enumerate(wanted)]
    others = {topic: kind for topic, kind in types.items() if topic not in named}
    if None in named and not others:
        raise InputError(f"{path} has no position topic besides {', '.join(types)}")
    if None in named and len(others) > 1:
        raise ChoiceError(f"{path} has several position topics", others, named.index(None))
    chosen = [next(iter(others)) if topic is None else topic for topic in named]
    for index, topic in enumerate(chosen):
        if topic in chosen[:index]:
            raise InputError(f"two sensors read {topic} in {path}: each message would count twice")
    return chosen


def _find(path: Path, name: str, types: Mapping[str, str], sensor: int) -> str:
    for topic in (name, "/" + name.strip().strip("/"), name.strip().strip("/")):
        if topic in types:
            return topic
    raise TopicError(f"{path} has no positions on {name!r:.200}", types, sensor)


def join_batches(batches: Sequence[Batch]) -> Batch:
    """Put batches end to end. A column that only some have is filled in for the others."""
    parts = [batch for batch in batches if len(batch)]
    columns: dict[str, Any] = {"stamps": np.empty(0, np.int64), "positions": np.empty((0, 3))}
    present = {name for name in COLUMNS for part in parts if getattr(part, name) is not None}
    if "covariances" in present and any(part.covariances is None for part in parts):
        present.add("has_covariance")
    for name in present:
        pieces = [_column(part, name) for part in parts]
        is_list = isinstance(pieces[0], list)
        columns[name] = list(chain.from_iterable(pieces)) if is_list else np.concatenate(pieces)
    transforms = [transform for batch in batches for transform in batch.transforms]
    unreadable = sum(batch.unreadable for batch in batches)
    return Batch(**columns, unreadable=unreadable, transforms=transforms)


def take_rows(batch: Batch, rows: Integers, unreadable: int = 0) -> Batch:
    """The given rows, in the given order."""
    columns: dict[str, Any] = {}
    for name in COLUMNS:
        column = getattr(batch, name)
        if isinstance(column, list):
            columns[name] = [column[row] for row in rows.tolist()]
        elif column is not None:
            columns[name] = column[rows]
    return Batch(**columns, unreadable=unreadable)


def _column(batch: Batch, name: str) -> Any:
    count = len(batch)
    if (column := getattr(batch, name)) is not None:
        return list(column) if name == "has_covariance" else column
    if name in _SHAPES:
        return np.full((count, *_SHAPES[name]), np.nan)
    if name == "has_covariance":
        return [batch.covariances is not None] * count
    if name in ("frames", "keys"):
        return [""] * count
    if name == "received":
        return batch.stamps
    return np.full(count, {"kinds": CARTESIAN, "sensors": 0, "following": -1}[name])
