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
    table: Table, topics: Sequence[str | None], options: TableOptions, sensor: Sensor
) -> list[Source]:
    """One source for each of `topics`. `sensor` is the first."""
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
        if columns:
            return [_given(table, header, columns, rate)]
        return [_plain(table, header, rate, sensor)]
    by_topic.pop("", None)
    sources = {topic: _source(table, header, found[0], rate) for topic, found in by_topic.items()}
    wanted = [topic and _unaliased(topic, header, sources) for topic in topics]
    types = {
        t: replace(s, extras=s.extras._replace(orientation=())).type for t, s in sources.items()
    }
    chosen = (_only(table, header, by_topic[t], rate) for t in choose_topics(path, wanted, types))
    return [_source(table, header, position, rate) for position in chosen]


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


def _plain(table: Table, header: Header, rate: float | None, sensor: Sensor) -> Source:
    found, stamp = header.positions, tuple[int, ...]()
    if table.names == table.labels and not isinstance(table, Log):  # a format knows its own
        if stamp := field_columns(table, sensor, "stamp"):
            header.clocks = [Clock(stamp)]
        if named := field_columns(table, sensor, "position"):
            found = [_position(table, header, [str(column + 1) for column in named])]
    if not found:
        raise OptionError(f"{table.file.path}: {_what_is_there(table)}")
    if not any(position.certain for position in found):
        raise OptionError(
            f"{table.file.path}: no columns are named as a position; if these are one, add:"
            + choices(table, header, header.clocks, found, rate)
        )
    position = _only(table, header, found, rate)
    if stamp:
        return _given_source(table, header, stamp, position, rate)
    return _source(table, header, position, rate)


def _only(table: Table, header: Header, found: list[Position], rate: float | None) -> Position:
    likely = [position for position in found if position.certain] or found
    if len(likely) > 1:
        raise OptionError(
            f"{table.file.path} has several sets of position columns; choose one:"
            + choices(table, header, header.clocks, likely, rate)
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
        times = (
            [i for i, cell in enumerate(table.first_row) if is_time(cell)] if is_as_written else []
        )
        raise OptionError(
            f"{table.file.path} has no column named as a time: if its rows or frames come at a "
            "steady rate, add --sample-rate HZ"
            + "; otherwise name the column, as in -p measurement.stamp_field:=NAME" * is_as_written
            + choices(table, header, [Clock((i,)) for i in times], [position], rate) * bool(times)
        )
    if len(clocks) > 1:
        lines = choices(table, header, clocks, [position], rate)
        raise OptionError(f"{table.file.path} has several time columns; choose one:{lines}")
    return Source(topic, position, clocks[0], None, extras)


def _frames(table: Table, header: Header, rate: float) -> Clock:
    """The column that counts frames, or else the rows' own count."""
    column = header.frame_counter()
    if column is not None and is_number("".join(table.first_row[column : column + 1])):
        return Clock((column,), rate=rate)
    if header.clocks:
        raise OptionError(
            f"{table.file.path} has times in {table.label(*header.clocks[0].columns)}: leave out "
            "--sample-rate, or give the column that counts frames first in --columns, as in:"
            + choices(table, header, header.clocks[:1], header.positions, rate)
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


def _given(table: Table, header: Header, words: Sequence[str], rate: float | None) -> Source:
    if len(words) not in (3, 4):
        raise InputError(f"--columns {','.join(words)!r:.200} must have the form {_USAGE}")
    times = [words[0]] if words[0] in header.cells else words[0].split("+", 1)
    counts_rows = rate and words[0] == "row" and "row" not in header.cells
    stamp = (table.width,) if counts_rows else tuple(column_of(table, word) for word in times)
    position = _position(table, header, words[1:])
    if len({*stamp, *position.columns}) < len(stamp) + len(position.columns):
        raise InputError(f"--columns {','.join(words)!r:.200} names a column twice")
    return _given_source(table, header, stamp, position, rate)


def _position(table: Table, header: Header, words: Sequence[str]) -> Position:
    roles, columns = zip(*(_axis(table, header, word) for word in words), strict=True)
    if roles[:2] == ("lon", "lat"):
        columns = (columns[1], columns[0], *columns[2:])
    elif any(roles[:2]) and roles[:2] != ("lat", "lon"):
        raise InputError(f"--columns {','.join(words)!r:.200} needs both lat= and lon=, or neither")
    return Position(columns, any(roles[:2]))


def _given_source(
    table: Table, header: Header, stamp: tuple[int, ...], position: Position, rate: float | None
) -> Source:
    topic = header.topic_of(position) if header.cells else ""
    known = [*header.clocks, header.header_stamp(topic)]
    clock = next((clock for clock in known if clock and clock.columns == stamp), Clock(stamp))
    extras = _extras(table, header, topic)
    if not any({*found.columns[:2]} == {*position.columns[:2]} for found in header.positions):
        extras = Extras() if header.positions else extras
    return Source(topic, position, clock._replace(rate=rate), None, extras)


def _axis(table: Table, header: Header, word: str) -> tuple[str, int]:
    """A column, and whether it is a latitude or a longitude by its prefix or its name."""
    role, _, rest = word.strip().partition("=")
    if rest and role.lower() in ("lat", "lon"):
        return role.lower(), column_of(table, rest)
    column = column_of(table, word)
    for position in header.positions:
        if position.geodetic and column in position.columns[:2]:
            return ("lat", "lon")[position.columns.index(column)], column
    return "", column
