"""The choice of columns for each sensor: by their names, `--columns` or the field parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.recording import OptionError, TopicError, choose_topics
from rfls_ros.recordings.tables.columns import Clock, Header, Position
from rfls_ros.recordings.tables.dates import is_time
from rfls_ros.recordings.tables.extras import find_extras
from rfls_ros.recordings.tables.names import key_of
from rfls_ros.recordings.tables.numbers import is_number
from rfls_ros.recordings.tables.spelling import choices, column_of, field_columns
from rfls_ros.recordings.tables.table import Table
from rfls_ros.recordings.tables.uncertainty import Deviations, find_deviations

_USAGE = "--columns TIME,X,Y[,Z] or TIME,lat=LATITUDE,lon=LONGITUDE[,ALTITUDE]"


@dataclass
class Source:
    """The columns of one sensor."""

    topic: str
    position: Position
    clocks: list[Clock]  # that of the stamp, and perhaps that of the receive time
    extras: dict[str, tuple[int, ...]]  # of each of the `EXTRAS`
    deviations: Deviations  # where there are no columns of a message's own covariance

    @property
    def type(self) -> str:
        if self.position.geodetic or self.position.earth_centred:
            return "NavSatFix"
        if self.extras["keys"] or self.extras["ids"]:
            return "Odometry"
        if self.extras["covariances"] or self.deviations:
            return "PoseWithCovarianceStamped"
        return "PoseStamped" if self.extras["orientations"] else "PointStamped"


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
    types = {t: replace(s, extras=s.extras | {"orientations": ()}).type for t, s in sources.items()}
    return [_source(table, _only(table, by_topic[t])) for t in choose_topics(path, wanted, types)]


def take_fields(table: Table, source: Source, sensor: Sensor) -> None:
    """Take the key, the class and the size that the sensor's parameters name."""
    for role, name in (("key", "keys"), ("class", "labels"), ("size", "sizes")):
        if columns := field_columns(table, sensor, role, source.topic):
            source.extras[name] = columns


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
    return _source(table, _only(table, found), stamp)


def _only(table: Table, found: list[Position]) -> Position:
    likely = [position for position in found if position.certain] or found
    if len(likely) > 1:
        lines = choices(table, table.header.clocks, likely)
        raise OptionError(
            f"{table.file.path} has several sets of position columns; choose one:{lines}"
        )
    return likely[0]


def _source(table: Table, position: Position, stamp: tuple[int, ...] = ()) -> Source:
    """`stamp` holds the columns of the time, if the user has named them."""
    header, topic = table.header, table.header.topic_of(position)
    extras, deviations = find_extras(header, topic), {}
    planes = [{*found.columns[:2]} for found in header.positions]
    if stamp and planes and {*position.columns[:2]} not in planes:  # they are another position's
        extras = dict.fromkeys(extras, ())
    elif not (topic or extras["covariances"]) and sum(p.certain for p in header.positions) <= 1:
        deviations = find_deviations(header)  # among several, nothing would say whose they are
    # Outside ROS, a frame_id that holds a number counts the frames of a video.
    if any(header.names[c].key == "frameid" and _is_number(table, c) for c in extras["frames"]):
        extras["frames"] = ()
    return Source(topic, position, _clocks(table, position, topic, stamp), extras, deviations)


def _clocks(table: Table, position: Position, topic: str, given: tuple[int, ...]) -> list[Clock]:
    clocks, stamp = table.header.clocks, table.header.header_stamp(topic)
    if given:  # one that is known has a usual unit
        return [next((c for c in [*clocks, stamp] if c and c.columns == given), Clock(given))]
    if table.rate:
        return [_frames(table)]
    if stamp:
        is_receive_time = len(clocks) == 1 and not set(clocks[0].columns) & set(stamp.columns)
        return [stamp, *clocks] if is_receive_time and clocks[0].usual else [stamp]
    if not clocks:
        advice = "if its rows or frames come at a steady rate, add --sample-rate HZ"
        options = ["sample_rate"]
        if not table.format.knows_columns:
            options.append("columns")
            advice += "; otherwise name the column, as in -p measurement.stamp_field:=NAME"
            if times := [Clock((i,)) for i, cell in enumerate(table.first_row) if is_time(cell)]:
                advice += choices(table, times, [position])
        raise OptionError(f"{table.file.path} has no column named as a time: {advice}", options)
    if len(clocks) > 1:
        lines = choices(table, clocks, [position])
        raise OptionError(f"{table.file.path} has several time columns; choose one:{lines}")
    return clocks


def _frames(table: Table) -> Clock:
    """The column that counts frames, or else the rows' own count."""
    header, column = table.header, table.header.frame_counter()
    if column is not None and _is_number(table, column):
        return Clock((column,))
    if header.clocks:
        raise OptionError(
            f"{table.file.path} has times in {table.label(*header.clocks[0].columns)}: leave out "
            "--sample-rate, or give the column that counts frames first in --columns, as in:"
            + choices(table, header.clocks[:1], header.positions)
        )
    return Clock((table.width,))


def _is_number(table: Table, column: int) -> bool:
    return is_number("".join(table.first_row[column : column + 1]))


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
    return _source(table, position, stamp)


def _position(table: Table, words: Sequence[str]) -> Position:
    roles, columns = zip(*(_axis(table, word) for word in words), strict=True)
    if roles[:2] == ("lon", "lat"):
        columns = (columns[1], columns[0], *columns[2:])
    elif any(roles[:2]) and roles[:2] != ("lat", "lon"):
        raise InputError(f"--columns {','.join(words)!r:.200} needs both lat= and lon=, or neither")
    return Position(columns, any(roles[:2]))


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
