"""What `ros2 topic echo` prints, as CSV or as YAML, and the YAML of `rostopic echo`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from rfls_ros.errors import InputError
from rfls_ros.recordings.tables.delimited import Delimited
from rfls_ros.recordings.tables.numbers import is_number
from rfls_ros.recordings.tables.table import MAX_COLUMNS, Log, Row, Table
from rfls_ros.text_file import TextFile

YAML_START = r"^[a-z_]+:.*\n( *(\w+:|-)( .*)?\n){2,200}--- *\n(\Z|[a-z_]+:)"

_SAMPLE_ROWS = 200
_MAX_DEPTH = 20
_FIELD = re.compile(r"( *)(?:(\w+):|-)(?: (.*)|)")


def _fields(prefix: str, ends: Iterable[object]) -> list[str]:
    return [f"{prefix}{end}" for end in ends]


_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_POSE = _fields("position.", "xyz") + _fields("orientation.", "xyzw")
_COVARIANCE = _fields("pose.covariance", range(36))
_TWIST = _fields("twist.", range(6 + 36))
_FIX = ["status.status", "status.service", "latitude", "longitude", "altitude"]
# The fields of each type, in the order in which they are printed.
_TYPES = {
    "PointStamped": _HEADER + _fields("point.", "xyz"),
    "PoseWithCovarianceStamped": _HEADER + _POSE + _COVARIANCE,
    "Odometry": [*_HEADER, "child_frame_id", *_POSE, *_COVARIANCE, *_TWIST],
    "NavSatFix": _HEADER + _FIX + _fields("position_covariance", [*range(9), "_type"]),
    "TransformStamped or TFMessage": [*_HEADER, "child_frame_id", *_POSE],
    "PoseStamped or PoseArray": _HEADER + _POSE,
}


def is_echo_csv(table: Table) -> bool:
    """No names, and rows that begin with seconds, nanoseconds and a frame."""
    if table.labels or len(table.first_row) < 3 or is_number(table.first_row[2]):
        return False
    stamps = (
        " ".join(map(str.strip, cells[:2])) for _, cells in islice(table.rows(), _SAMPLE_ROWS)
    )
    digits = [match[1] for stamp in stamps if (match := re.fullmatch(r"\d{1,10} (\d+)", stamp))]
    return set(digits) == {"0"} or any(7 <= len(text) <= 9 for text in digits)


def read_echo_csv(file: TextFile) -> Log:
    """The number of cells tells the type. A list's items follow each other on one line."""
    table = Delimited(file)
    firsts = islice(table.rows(), _SAMPLE_ROWS)
    kinds = Counter(kind for _, cells in firsts for kind in _TYPES if _items(cells, kind))
    if not kinds:
        raise InputError(
            f"{file.path} looks like `ros2 topic echo --csv`, but no position type has "
            f"{table.width} fields: add --columns 1+2,X,Y with the position's column numbers"
        )
    ((kind, _),) = kinds.most_common(1)

    def rows() -> Iterator[Row]:
        for number, cells in table.rows():
            fault = [f"{','.join(cells[:20])!r:.80} is no {kind} with a position"]
            yield from ((number, item) for item in _items(cells, kind) or [fault])

    return Log(file, _TYPES[kind], rows, f"the messages are taken for {kind}")


def _items(cells: list[str], kind: str) -> list[list[str]]:
    """The rows that these cells give, if they are a message of this kind."""
    if "PoseArray" in kind and cells[len(_HEADER) :] == [""]:
        return [cells[:-1] + [""] * len(_POSE)]
    names, cells = _TYPES[kind], cells if cells[-1:] != [""] else cells[:-1]
    if " or " not in kind:
        return [cells] if len(cells) == len(names) else []
    shared = len(_HEADER) if "PoseArray" in kind else 0
    size = len(names) - shared
    if (len(cells) - shared) % size or (not shared and is_number("".join(cells[3:4]))):
        return []
    return [cells[:shared] + cells[at : at + size] for at in range(shared, len(cells), size)]


def read_echo_yaml(file: TextFile) -> Log:
    names = list(next(_messages(file), (0, {"": ""}))[1])

    def rows() -> Iterator[Row]:
        for number, fields in _messages(file):
            whole = all(name in fields for name in names)
            yield number, [fields[name] for name in names] if whole else ["a message lacks fields"]

    if len(names) < 2:
        raise InputError(f"{file.path} looks like `ros2 topic echo`, but holds no position")
    return Log(file, names, rows)


def _messages(file: TextFile) -> Iterator[tuple[int, dict[str, str]]]:
    """Each message's first line, and its values by their paths. Other output is passed over."""
    fields: dict[str, str] = {}
    path: list[tuple[int, str]] = []
    start = count = 0
    for number, line in enumerate(file.lines(), 1):
        if line.rstrip().endswith("---"):
            if fields:
                yield start, fields
            fields, path = {}, []
        elif (match := _FIELD.fullmatch(line.rstrip())) and match[2] != "WARNING":
            indent, name, value = len(match[1]), match[2], match[3] or ""
            start = start if fields else number
            if name:
                path, count = [*(step for step in path if step[0] < indent), (indent, name)], 0
            elif re.match(r"\w+:|$", value):
                raise InputError(
                    f"{file.path}, line {number}: lists of messages are not read from `ros2 topic "
                    "echo`: record the topic with `ros2 bag record`"
                )
            key = ".".join(name for _, name in path)
            if name and not value.startswith("["):
                fields |= {key: value.strip("'\"")} if value else {}
            else:
                items = value.strip("[]").split(",")[:MAX_COLUMNS]
                fields |= {f"{key}[{i}]": item.strip() for i, item in enumerate(items, count)}
                count += len(items)
            if len(fields) > MAX_COLUMNS or len(path) > _MAX_DEPTH:
                raise InputError(
                    f"{file.path}, line {number}: a message is past the limit of "
                    f"{MAX_COLUMNS:,} values, or of {_MAX_DEPTH} levels"
                )
    if fields:
        yield start, fields
