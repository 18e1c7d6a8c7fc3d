"""Columns as a user spells them: in `--columns`, in the field parameters, and in our advice."""

import re
import shlex
from contextlib import suppress
from typing import TypeVar

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.messages.fields import COORDINATES
from rfls_ros.recordings.tables.columns import Clock, Position, roots_of
from rfls_ros.recordings.tables.names import read_name
from rfls_ros.recordings.tables.table import Table

_PARTS = {"position": (*COORDINATES, "012"), "size": (("length", "width", "height"), "xyz", "012")}
_LIKELY = re.compile("timestamp|recorded|location|position", re.IGNORECASE)
_Found = TypeVar("_Found", Clock, Position)


def column_of(table: Table, word: str, giver: str = "--columns") -> int:
    word, cells = word.strip(), [label.strip() for label in table.labels]
    if word.isdecimal() and len(word) < 9 and 1 <= int(word) <= table.width:
        return int(word) - 1
    key = read_name(word).key
    matches = [column for column, cell in enumerate(cells) if cell == word] or [
        column for column, cell in enumerate(cells) if key and read_name(cell).key == key
    ]
    if len(matches) == 1:
        return matches[0]
    names = f", or one of {', '.join(cells):.300}" if cells and not matches else ""
    raise InputError(
        f"{table.file.path} has {'several columns' if matches else 'no column'} {word!r:.80}: "
        f"give {giver} a number from 1 to {table.width}{names}"
    )


def field_columns(table: Table, sensor: Sensor, role: str, topic: str = "") -> tuple[int, ...]:
    """What `key_field` or its like names. A position or a size is a list, or the names' start.

    A parameter file may be meant for messages, so a path that fits no column is passed over.
    """
    parameter, text = f"{sensor.prefix}.{role}_field", sensor.paths.get(f"{role}_field", "")
    if not (text := re.sub(r":[mun]?s$", "", text.strip())):
        return ()
    choices = [[text]]
    if role in _PARTS:
        choices = [[text + part for part in parts[:n]] for parts in _PARTS[role] for n in (3, 2)]
        choices = [text.split(",")[:3]] if "," in text else choices
    for words in choices:
        for root in ("", *roots_of(topic)):
            with suppress(InputError):
                return tuple(column_of(table, root + word) for word in words)
    if role not in ("position", "stamp") and not (topic or re.search(r"[.\[]", text)):
        for word in text.split(","):
            column_of(table, word, parameter)
    table.file.warn(f" has no columns for {parameter} {text!r:.80}")
    return ()


def word_for(table: Table, column: int) -> str:
    """Its name, if that serves in an option; else its number."""
    if column == table.width:
        return "row"
    cell = "".join(table.labels[column : column + 1]).strip()
    is_own = [label.strip() for label in table.labels].count(cell) == 1 and cell.isprintable()
    return cell if is_own and re.fullmatch(r"(?![-\d])[^,=]+", cell) else str(column + 1)


def columns_option(table: Table, clock: Clock, position: Position) -> str:
    words = [word_for(table, column) for column in position.columns]
    if position.geodetic:
        words[:2] = f"lat={words[0]}", f"lon={words[1]}"
    time = "+".join(word_for(table, column) for column in clock.columns)
    return f"--columns {shlex.quote(','.join([time, *words]))}"


def choices(table: Table, clocks: list[Clock], positions: list[Position]) -> str:
    """Lines of options, each of which works."""
    counter = table.header.frame_counter()
    counted = Clock((table.width if counter is None else counter,))
    needs_rate = not (clocks or table.rate)

    def likeliest_first(found: list[_Found]) -> list[_Found]:
        return sorted(found, key=lambda one: not _LIKELY.search(word_for(table, one.columns[0])))

    lines = [
        f"\n  {'--sample-rate HZ ' * needs_rate}{columns_option(table, clock, position)}"
        for clock in likeliest_first(clocks) or [counted]
        for position in likeliest_first(positions)
    ]
    timed = "\nIf a column has the times, name it first, and leave out --sample-rate."
    return "".join(lines[:20]) + timed * needs_rate
