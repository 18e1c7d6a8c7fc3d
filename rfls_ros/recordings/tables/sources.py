"""The choice of columns for each sensor: by their names, `--columns` or the field parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.recording import OptionError, TopicError, choose_topics
from rfls_ros.recordings.tables.columns import Clock, Header, Position
from rfls_ros.recordings.tables.dates import is_time
from rfls_ros.recordings.tables.extras import Extras, find_extras
from rfls_ros.recordings.tables.names import key_of
from rfls_ros.recordings.tables.numbers import is_number
from rfls_ros.recordings.tables.spelling import choices, column_of, field_columns
from rfls_ros.recordings.tables.table import Table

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
    table: Table, topics: Sequence[str | None], columns: Sequence[str] | None, sensor: Sensor
) -> list[Source]:
    """One source for each of `topics`. `sensor` is the first."""
    header, path = table.header, table.file.path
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
        return [_given(table, columns) if columns else _plain(table, sensor)]
    by_topic.pop("", None)
    sources = {topic: _source(table, found[0]) for topic, found in by_topic.items()}
    wanted = [topic and _unaliased(topic, header, sources) for topic in topics]
    types = {
        t: replace(s, extras=s.extras._replace(orientation=())).type for t, s in sources.items()
    }
    return [_source(table, _only(table, by_topic[t])) for t in choose_topics(path, wanted, types)]


def with_fields(table: Table, source: Source, sensor: Sensor) -> Source:
    """With the key, the class and the size that the sensor's parameters name."""
    extras = source.extras
    if key := field_columns(table, sensor, "key", source.topic):
        extras = extras._replace(key=key[0], key_may_count=False)
    if label := field_columns(table, sensor, "class", source.topic):
        extras = extras._replace(label=label[0])
    size = field_columns(table, sensor, "size", source.topic)
    return replace(source, extras=extras._replace(size=size or extras.size))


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


def _plain(table: Table, sensor: Sensor) -> Source:
    header, found, stamp = table.header, table.header.positions, tuple[int, ...]()
    if not table.format.knows_columns:
        if stamp := field_columns(table, sensor, "stamp"):
            header.clocks = [Clock(stamp)]
        if named := field_columns(table, sensor, "position"):
            found = [_position(table, [str(column + 1) for column in named])]
    if not found:
        raise OptionError(f"{table.file.path}: {_what_is_there(table)}")
    if not any(position.certain for position in found):
        raise OptionError(
            f"{table.file.path}: no columns are named as a position; if these are one, add:"
            + choices(table, header.clocks, found)
        )
    position = _only(table, found)
    return _given_source(table, stamp, position) if stamp else _source(table, position)


def _only(table: Table, found: list[Position]) -> Position:
    likely = [position for position in found if position.certain] or found
    if len(likely) > 1:
        lines = choices(table, table.header.clocks, likely)
        raise OptionError(
            f"{table.file.path} has several sets of position columns; choose one:{lines}"
        )
    return likely[0]


def _source(table: Table, position: Position) -> Source:
    topic = table.header.topic_of(position)
    clocks, stamp = table.header.clocks, table.header.header_stamp(topic)
    extras = _extras(table, topic)
    if table.rate:
        return Source(topic, position, _frames(table), None, extras)
    if stamp:
        is_receive_time = len(clocks) == 1 and not set(clocks[0].columns) & set(stamp.columns)
        received = clocks[0] if is_receive_time and clocks[0].usual else None
        return Source(topic, position, stamp, received, extras)
    if not clocks:
        advice = "if its rows or frames come at a steady rate, add --sample-rate HZ"
        if not table.format.knows_columns:
            advice += "; otherwise name the column, as in -p measurement.stamp_field:=NAME"
            if times := [Clock((i,)) for i, cell in enumerate(table.first_row) if is_time(cell)]:
                advice += choices(table, times, [position])
        raise OptionError(f"{table.file.path} has no column named as a time: {advice}")
    if len(clocks) > 1:
        lines = choices(table, clocks, [position])
        raise OptionError(f"{table.file.path} has several time columns; choose one:{lines}")
    return Source(topic, position, clocks[0], None, extras)


def _frames(table: Table) -> Clock:
    """The column that counts frames, or else the rows' own count."""
    header, column = table.header, table.header.frame_counter()
    if column is not None and is_number("".join(table.first_row[column : column + 1])):
        return Clock((column,), rate=table.rate)
    if header.clocks:
        raise OptionError(
            f"{table.file.path} has times in {table.label(*header.clocks[0].columns)}: leave out "
            "--sample-rate, or give the column that counts frames first in --columns, as in:"
            + choices(table, header.clocks[:1], header.positions)
        )
    return Clock((table.width,), rate=table.rate)


def _extras(table: Table, topic: str) -> Extras:
    header = table.header
    extras = find_extras(header, topic)
    if extras.deviations and sum(position.certain for position in header.positions) > 1:
        extras = extras._replace(deviations=())  # nothing says whose they are
    if extras.frame is None or header.names[extras.frame].key != "frameid":
        return extras
    # Outside ROS, a frame_id that holds a number counts the frames of a video.
    first = "".join(table.first_row[extras.frame : extras.frame + 1])
    return extras._replace(frame=None) if is_number(first) else extras


def _what_is_there(table: Table) -> str:
    if table.labels:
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


def _given(table: Table, words: Sequence[str]) -> Source:
    if len(words) not in (3, 4):
        raise InputError(f"--columns {','.join(words)!r:.200} must have the form {_USAGE}")
    times = [words[0]] if words[0] in table.header.cells else words[0].split("+", 1)
    counts_rows = table.rate and words[0] == "row" and "row" not in table.header.cells
    stamp = (table.width,) if counts_rows else tuple(column_of(table, word) for word in times)
    position = _position(table, words[1:])
    if len({*stamp, *position.columns}) < len(stamp) + len(position.columns):
        raise InputError(f"--columns {','.join(words)!r:.200} names a column twice")
    return _given_source(table, stamp, position)


def _position(table: Table, words: Sequence[str]) -> Position:
    roles, columns = zip(*(_axis(table, word) for word in words), strict=True)
    if roles[:2] == ("lon", "lat"):
        columns = (columns[1], columns[0], *columns[2:])
    elif any(roles[:2]) and roles[:2] != ("lat", "lon"):
        raise InputError(f"--columns {','.join(words)!r:.200} needs both lat= and lon=, or neither")
    return Position(columns, any(roles[:2]))


def _given_source(table: Table, stamp: tuple[int, ...], position: Position) -> Source:
    header, topic = table.header, table.header.topic_of(position)
    known = [*header.clocks, header.header_stamp(topic)]
    clock = next((clock for clock in known if clock and clock.columns == stamp), Clock(stamp))
    extras = _extras(table, topic)
    if not any({*found.columns[:2]} == {*position.columns[:2]} for found in header.positions):
        extras = Extras() if header.positions else extras
    return Source(topic, position, clock._replace(rate=table.rate), None, extras)


def _axis(table: Table, word: str) -> tuple[str, int]:
    """A column, and whether it is a latitude or a longitude by its prefix or its name."""
    role, _, rest = word.strip().partition("=")
    if rest and role.lower() in ("lat", "lon"):
        return role.lower(), column_of(table, rest)
    column = column_of(table, word)
    for position in table.header.positions:
        if position.geodetic and column in position.columns[:2]:
            return ("lat", "lon")[position.columns.index(column)], column
    return "", column
