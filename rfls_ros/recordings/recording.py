"""What bags and tables have in common: the interface, the choice of topics, joining batches."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from rfls_ros.errors import InputError
from rfls_ros.tracking.measurements import Batch

BATCH_ROWS = 4096
TOPIC_OPTION = "--topic "

_MAX_CHOICES = 40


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
    """A table leaves open what one of `options`, fields of `TableOptions`, would settle."""

    def __init__(self, message: str, options: Sequence[str] = ("columns",)) -> None:
        super().__init__(message)
        self.options = options


class Recording(Protocol):
    """An open bag or table. Sensor i is `topics[i]`, of the short message type `types[i]`."""

    topics: tuple[str, ...]
    types: tuple[str, ...]
    files: tuple[Path, ...]  # every path that belongs to the input
    notes: list[str]  # what was taken for what, a line each; complete once `batches` has ended
    unit_is_assumed: bool  # nothing states the unit of length, and metres were taken
    skips_orientations: bool  # it has some that are not read; known once `batches` has ended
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
