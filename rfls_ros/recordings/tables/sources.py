"""The choice of columns for each sensor: by their names, by the format, or by `--columns`."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field

from rfls_ros.errors import InputError
from rfls_ros.recordings.recording import OptionError, TopicError, choose_topics
from rfls_ros.recordings.tables.columns import Clock, Extras, Header, Position
from rfls_ros.recordings.tables.delimited import Table
from rfls_ros.recordings.tables.names import read_name
from rfls_ros.recordings.tables.numbers import is_number, parse_numbers

_USAGE = "--columns TIME,X,Y[,Z] or TIME,lat=LATITUDE,lon=LONGITUDE[,ALTITUDE]"
_OWN_COLUMNS = {"vx", "stdx", "weight"}


@dataclass(frozen=True)
class Source:
    """The columns of one sensor."""

    topic: str
    position: Position
    stamp: Clock
    received: Clock | None = None
    extras: Extras = field(default_factory=Extras)

    @property
    def type(self) -> str:
        if self.position.geodetic:
            return "NavSatFix"
        if self.extras.key is not None:
            return "Odometry"
        return "PoseWithCovarianceStamped" if self.extras.covariance else "PointStamped"


def choose_sources(
    table: Table, header: Header, topics: Sequence[str | None], columns: Sequence[str] | None
) -> list[Source]:
    """One source for each of `topics`."""
    by_topic: dict[str, list[Position]] = {}
    for position in header.positions():
        by_topic.setdefault(header.topic_of(position), []).append(position)
    if columns or not any(by_topic):
        if named := [topic for topic in topics if topic is not None]:
            reason = "--columns picks one position" if columns else "it is a plain table"
            raise TopicError(
                f"{table.path} has no topic {named[0]!r:.200}, since {reason}",
                {},
                topics.index(named[0]),
            )
        if len(topics) > 1:
            raise InputError(f"{table.path} holds one sensor, not {len(topics)}")
        return [_given(table, header, columns) if columns else _plain(table, header)]
    by_topic.pop("", None)
    sources = {topic: _source(table, header, found[0]) for topic, found in by_topic.items()}
    wanted = [topic and _unaliased(topic, header, sources) for topic in topics]
    chosen = choose_topics(table.path, wanted, {topic: s.type for topic, s in sources.items()})
    return [_source(table, header, _only(table, header, by_topic[topic])) for topic in chosen]


def _unaliased(name: str, header: Header, sources: dict[str, Source]) -> str:
    """Without a header column, a name does not show where its topic ends: any prefix serves."""
    start = name.strip("/").lower() + "/"
    matches = [
        topic
        for topic, source in sources.items()
        if header.cells[source.position.columns[0]].lower().lstrip("/").startswith(start)
        and len(start) > len(topic.strip("/"))
    ]
    exact = any(topic.strip("/") == name.strip("/") for topic in sources)
    return matches[0] if len(matches) == 1 and not exact else name


def _plain(table: Table, header: Header) -> Source:
    found = header.positions()
    if not found and _is_tum(table):
        return Source("", Position((1, 2, 3)), Clock((0,), "s"))
    if not found:
        raise OptionError(f"{table.path}: {_what_is_there(table)}")
    if {name.key for name in header.names} >= _OWN_COLUMNS:  # rfls' own output, with GPS or not
        found = found[:1]
    if not any(position.certain for position in found):
        raise OptionError(
            f"{table.path}: no columns are named as a position; if these are one, add:"
            + _choices(header, header.clocks[:1], found)
        )
    return _source(table, header, _only(table, header, found))


def _only(table: Table, header: Header, found: list[Position]) -> Position:
    likely = [position for position in found if position.certain] or found
    if len(likely) > 1:
        raise OptionError(
            f"{table.path} has several sets of position columns; choose one:"
            + _choices(header, header.clocks[:1], likely)
        )
    return likely[0]


def _source(table: Table, header: Header, position: Position) -> Source:
    topic = header.topic_of(position)
    clocks, stamp = header.clocks, header.header_stamp(topic)
    if stamp:
        is_receive_time = len(clocks) == 1 and not set(clocks[0].columns) & set(stamp.columns)
        received = clocks[0] if is_receive_time and clocks[0].usual else None
        return Source(topic, position, stamp, received, _extras(table, header, topic))
    if len(clocks) != 1:
        fault = "several time columns; choose one" if clocks else "no column named as a time; add"
        raise OptionError(f"{table.path} has {fault}:{_choices(header, clocks, [position])}")
    is_tum = [name.key for name in header.names[1:]] == ["tx", "ty", "tz", "qx", "qy", "qz", "qw"]
    stamp = clocks[0]._replace(usual="s") if is_tum else clocks[0]
    return Source(topic, position, stamp, None, _extras(table, header, topic))


def _extras(table: Table, header: Header, topic: str) -> Extras:
    """Outside ROS, a frame_id that holds a number counts the frames of a video."""
    extras = header.extras(topic)
    if extras.frame is None or header.names[extras.frame].key != "frameid":
        return extras
    first = "".join(table.first_row[extras.frame : extras.frame + 1])
    return extras._replace(frame=None) if is_number(first) else extras


def _is_tum(table: Table) -> bool:
    """Eight numbers that end in a unit quaternion, under no names but a comment's."""
    values, failed = parse_numbers(table.first_row, "." if "." in "".join(table.first_row) else ",")
    if table.names and table.delimiter != " ":
        return False
    return len(values) == 8 and not failed and abs(math.hypot(*values[4:]) - 1) < 0.01


def _what_is_there(table: Table) -> str:
    if table.names:
        names = ", ".join(table.names)
        return f"none of the columns ({names:.300}) is named as a position: add {_USAGE}"
    if table.width == 12:
        return (
            "12 numbers a line look like KITTI poses, which have no times: put the times in "
            "front, as `paste times.txt poses.txt` does, and add --columns 1,5,13"
        )
    return (
        f"line {table.first_line} has {table.width} columns without names: "
        f"add {_USAGE} with their numbers, as in --columns 1,2,3"
    )


def _choices(header: Header, clocks: list[Clock], positions: list[Position]) -> str:
    def label(column: int) -> str:
        cell = header.cells[column]
        usable = header.cells.count(cell) == 1 and cell.isprintable() and cell[:1] != "-"
        return cell if usable and not {",", "="} & set(cell) else str(column + 1)

    lines = []
    for time in ["+".join(map(label, clock.columns)) for clock in clocks] or ["TIME"]:
        for position in positions:
            labels = [label(column) for column in position.columns]
            if position.geodetic:
                labels[:2] = f"lat={labels[0]}", f"lon={labels[1]}"
            lines.append(f"\n  --columns {shlex.quote(','.join([time, *labels]))}")
    return "".join(lines[:20])


def _given(table: Table, header: Header, words: Sequence[str]) -> Source:
    if len(words) not in (3, 4):
        raise InputError(f"--columns {','.join(words)!r:.200} must have the form {_USAGE}")
    times = [words[0]] if words[0] in header.cells else words[0].split("+", 1)
    stamp = tuple(_column(table, header, word) for word in times)
    roles, columns = zip(*(_axis(table, header, word) for word in words[1:]), strict=True)
    if len({*stamp, *columns}) < len(stamp) + len(columns):
        raise InputError(f"--columns {','.join(words)!r:.200} names a column twice")
    if roles[:2] == ("lon", "lat"):
        columns = (columns[1], columns[0], *columns[2:])
    elif any(roles[:2]) and roles[:2] != ("lat", "lon"):
        raise InputError(f"--columns {','.join(words)!r:.200} needs both lat= and lon=, or neither")
    position = Position(columns, any(roles[:2]))
    topic = header.topic_of(position) if header.cells else ""
    known = [*header.clocks, header.header_stamp(topic)]
    clock = next((clock for clock in known if clock and clock.columns == stamp), Clock(stamp))
    is_message = any(found.columns[:2] == columns[:2] for found in header.positions())
    return Source(
        topic, position, clock, None, _extras(table, header, topic) if is_message else Extras()
    )


def _axis(table: Table, header: Header, word: str) -> tuple[str, int]:
    """A column, and whether it is a latitude or a longitude by its prefix or its name."""
    role, _, rest = word.strip().partition("=")
    if rest and role.lower() in ("lat", "lon"):
        return role.lower(), _column(table, header, rest)
    column = _column(table, header, word)
    for position in header.positions():
        if position.geodetic and column in position.columns[:2]:
            return ("lat", "lon")[position.columns.index(column)], column
    return "", column


def _column(table: Table, header: Header, word: str) -> int:
    word = word.strip()
    if word.isdecimal() and len(word) < 9 and 1 <= int(word) <= table.width:
        return int(word) - 1
    key = read_name(word).key
    matches = [column for column, cell in enumerate(header.cells) if cell == word] or [
        column for column, name in enumerate(header.names) if key and name.key == key
    ]
    if len(matches) == 1:
        return matches[0]
    names = f", or one of {', '.join(header.cells):.300}" if header.cells and not matches else ""
    raise InputError(
        f"{table.path} has {'several columns' if matches else 'no column'} {word!r:.80}: "
        f"give --columns a number from 1 to {table.width}{names}"
    )
