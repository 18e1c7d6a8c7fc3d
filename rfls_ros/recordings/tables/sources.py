"""The choice of columns for each sensor: by their names, or by `--columns`."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rfls_ros.errors import InputError
from rfls_ros.recordings.recording import OptionError, TopicError, choose_topics
from rfls_ros.recordings.tables.columns import Clock, Header, Position
from rfls_ros.recordings.tables.extras import Extras, find_extras
from rfls_ros.recordings.tables.names import key_of, read_name
from rfls_ros.recordings.tables.numbers import is_number
from rfls_ros.recordings.tables.table import Log, Table, TableOptions

_USAGE = "--columns TIME,X,Y[,Z] or TIME,lat=LATITUDE,lon=LONGITUDE[,ALTITUDE]"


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
        if self.position.geodetic or self.position.earth_centred:
            return "NavSatFix"
        if self.extras.key is not None:
            return "Odometry"
        if self.extras.covariance or self.extras.deviations:
            return "PoseWithCovarianceStamped"
        return "PoseStamped" if self.extras.orientation else "PointStamped"


def choose_sources(
    table: Table, topics: Sequence[str | None], options: TableOptions
) -> list[Source]:
    """One source for each of `topics`."""
    header, path = Header(table.names), table.file.path
    columns, rate = options.columns, options.sample_rate or table.rate
    by_topic: dict[str, list[Position]] = {}
    for position in header.positions:
        by_topic.setdefault(header.topic_of(position), []).append(position)
    if columns or not any(by_topic):
        if named := [topic for topic in topics if topic is not None]:
            reason = "--columns picks one position" if columns else "it is a plain table"
            fault = f"{path} has no topic {named[0]!r:.200}, since {reason}"
            raise TopicError(fault, {}, topics.index(named[0]))
        if len(topics) > 1:
            raise InputError(f"{path} holds one sensor, not {len(topics)}")
        return [_given(table, header, columns, rate) if columns else _plain(table, header, rate)]
    by_topic.pop("", None)
    sources = {topic: _source(table, header, found[0], rate) for topic, found in by_topic.items()}
    wanted = [topic and _unaliased(topic, header, sources) for topic in topics]
    types = {
        t: replace(s, extras=s.extras._replace(orientation=())).type for t, s in sources.items()
    }
    positions = [_only(table, header, by_topic[t]) for t in choose_topics(path, wanted, types)]
    return [_source(table, header, position, rate) for position in positions]


def _unaliased(name: str, header: Header, sources: dict[str, Source]) -> str:
    """Without a header column, a name does not show where its topic ends: any prefix serves.

    So does another punctuation, such as a body's own name has.
    """
    start = name.strip("/").lower() + "/"
    matches = [
        topic
        for topic, source in sources.items()
        if header.cells[source.position.columns[0]].lower().lstrip("/").startswith(start)
        and len(start) > len(topic.strip("/"))
    ]
    matches = matches or [topic for topic in sources if key_of(topic) == key_of(name)]
    exact = any(topic.strip("/") == name.strip("/") for topic in sources)
    return matches[0] if len(matches) == 1 and not exact else name


def _plain(table: Table, header: Header, rate: float | None) -> Source:
    found = header.positions
    if not found:
        raise OptionError(f"{table.file.path}: {_what_is_there(table)}")
    if not any(position.certain for position in found):
        raise OptionError(
            f"{table.file.path}: no columns are named as a position; if these are one, add:"
            + _choices(header, header.clocks[:1], found)
        )
    return _source(table, header, _only(table, header, found), rate)


def _only(table: Table, header: Header, found: list[Position]) -> Position:
    likely = [position for position in found if position.certain] or found
    if len(likely) > 1:
        raise OptionError(
            f"{table.file.path} has several sets of position columns; choose one:"
            + _choices(header, header.clocks[:1], likely)
        )
    return likely[0]


def _source(table: Table, header: Header, position: Position, rate: float | None) -> Source:
    topic = header.topic_of(position)
    clocks, stamp = header.clocks, header.header_stamp(topic)
    extras = _extras(table, header, topic)
    if rate:
        return Source(topic, position, _frames(table, header, rate), None, extras)
    if stamp:
        is_receive_time = len(clocks) == 1 and not set(clocks[0].columns) & set(stamp.columns)
        received = clocks[0] if is_receive_time and clocks[0].usual else None
        return Source(topic, position, stamp, received, extras)
    if not clocks:
        is_as_written = not isinstance(table, Log) and table.names == table.labels
        raise OptionError(
            f"{table.file.path} has no column named as a time: if its rows or frames come at a "
            "steady rate, add --sample-rate HZ"
            + f"; otherwise:{_choices(header, [], [position])}"
            * is_as_written
        )
    if len(clocks) > 1:
        choices = _choices(header, clocks, [position])
        raise OptionError(f"{table.file.path} has several time columns; choose one:{choices}")
    return Source(topic, position, clocks[0], None, extras)


def _frames(table: Table, header: Header, rate: float) -> Clock:
    """The column that counts frames, or else the rows' own count."""
    column = header.frame_counter()
    if column is not None and is_number("".join(table.first_row[column : column + 1])):
        return Clock((column,), rate=rate)
    if header.clocks:
        raise OptionError(
            f"{table.file.path} has times in {table.label(*header.clocks[0].columns)}: leave out "
            "--sample-rate, or give the column that counts frames first in --columns"
        )
    return Clock((table.width,), rate=rate)


def _extras(table: Table, header: Header, topic: str) -> Extras:
    extras = find_extras(header, topic)
    if extras.deviations and sum(position.certain for position in header.positions) > 1:
        extras = extras._replace(deviations=())  # nothing says whose they are
    if extras.frame is None or header.names[extras.frame].key != "frameid":
        return extras
    # Outside ROS, a frame_id that holds a number counts the frames of a video.
    first = "".join(table.first_row[extras.frame : extras.frame + 1])
    return extras._replace(frame=None) if is_number(first) else extras


def _what_is_there(table: Table) -> str:
    if table.names:
        names = ", ".join(table.labels)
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


def _given(table: Table, header: Header, words: Sequence[str], rate: float | None) -> Source:
    if len(words) not in (3, 4):
        raise InputError(f"--columns {','.join(words)!r:.200} must have the form {_USAGE}")
    times = [words[0]] if words[0] in header.cells else words[0].split("+", 1)
    counts_rows = rate and words[0] == "row" and "row" not in header.cells
    stamp = (table.width,) if counts_rows else tuple(_column(table, header, word) for word in times)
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
    extras = _extras(table, header, topic)
    if not any(found.columns[:2] == columns[:2] for found in header.positions):
        extras = Extras() if header.positions else extras
    return Source(topic, position, clock._replace(rate=rate), None, extras)


def _axis(table: Table, header: Header, word: str) -> tuple[str, int]:
    """A column, and whether it is a latitude or a longitude by its prefix or its name."""
    role, _, rest = word.strip().partition("=")
    if rest and role.lower() in ("lat", "lon"):
        return role.lower(), _column(table, header, rest)
    column = _column(table, header, word)
    for position in header.positions:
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
        f"{table.file.path} has {'several columns' if matches else 'no column'} {word!r:.80}: "
        f"give --columns a number from 1 to {table.width}{names}"
    )
