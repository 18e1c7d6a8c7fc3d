"""The choice of how a sensor's messages are read."""

from collections.abc import Callable
from functools import partial
from itertools import starmap
from math import inf, isnan, nan, prod
from numbers import Real
from typing import Any

from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.messages.custom import Positions
from rfls_ros.recordings.messages.fields import (
    ITSELF,
    FieldError,
    FieldPath,
    Trail,
    coordinates_of,
    is_numbers,
    names_of,
    position_advice,
)
from rfls_ros.recordings.messages.known import (
    POSITION_TYPES,
    Detections,
    Extractor,
    listed_rows,
    poses_in,
    short_name,
)
from rfls_ros.recordings.messages.stamps import StampReader, is_time
from rfls_ros.recordings.px4 import px4_extractor
from rfls_ros.tracking.measurements import EMPTY, Measurement

_LIST_HINT = "; a list needs [] after its name"
_CONFIDENCES = ("score", "confidence", "probability", "existence_probability")


def extractor(type_name: str, sensor: Sensor, index: int, example: Any = None) -> Extractor:
    """Return the function `(message, received) -> measurements` for sensor number `index`.

    Field paths are checked at once on `example`, any message of the type; otherwise on the first
    message. The function, too, raises `FieldError` for a message that the paths do not fit.
    That of TF takes the edges that `transforms_in` has picked from a message.
    """
    short, parameter = short_name(type_name), f"{sensor.prefix}.position_field"
    is_labelled = bool(sensor.paths.keys() - {"position_field"})
    extract: Extractor
    if px4 := px4_extractor(example, sensor, index):
        extract = px4
    elif sensor.position_field or short in POSITION_TYPES or (is_labelled and not short):
        extract = positions = Positions(parameter, sensor.position_field or ITSELF, index)
        if example is not None:
            positions.plan(example)
    elif not short:
        advice = f"set {parameter}" if example is None else position_advice(example, parameter)
        raise FieldError(f"{type_name} is not a known position type: {advice}")
    elif short == "PoseArray":
        extract = partial(poses_in, index)
    elif short == "Detection3DArray":
        extract = Detections(index, sensor.sides)
    elif is_labelled or not sensor.child_frame.strip("/ "):
        raise FieldError(
            f"{type_name} is read by frame: set {sensor.prefix}.child_frame to the frame to track, "
            "or to a pattern such as tag*" + ", and no key_field or other path" * is_labelled
        )
    else:
        extract = partial(listed_rows, index)
    return _Labelled(extract, sensor, example) if is_labelled else extract


class _Labelled:
    """Gives another extractor's rows what the further field paths lead to."""

    def __init__(self, extract: Extractor, sensor: Sensor, example: Any) -> None:
        self._extract, self._stamp_of = extract, StampReader(sensor.stamp_field.strip())
        stamp_path, _, unit = sensor.stamp_field.strip().partition(":")
        texts = {"key": sensor.key_field, "stamp": stamp_path, "class": sensor.class_field}
        texts |= {"size": sensor.size_field}
        self._paths = {n: FieldPath(f"{sensor.prefix}.{n}_field", t) for n, t in texts.items() if t}
        self._sides = sensor.sides
        if unit not in ("", "s", "ms", "us", "ns"):
            raise FieldError(
                f"{sensor.prefix}.stamp_field ends in {unit!r:.40}, but a unit is s, ms, us or ns"
            )
        self._is_checked = example is not None and self._check(example)

    def __call__(self, message: Any, received: int) -> list[Measurement]:
        self._is_checked = self._is_checked or self._check(message)
        rows = self._extract(message, received)
        for name, path in self._paths.items():
            if rows[0].kind == EMPTY and (path.is_list or name != "stamp"):
                continue
            trails = path.trails(message) * (1 if path.is_list else len(rows))
            if name == "class" and path.is_list:
                trails = _likeliest(path, message, is_listed=rows[0].following >= 0)
            if len(trails) != len(rows):
                raise path.error(f"that gives {len(trails)} values for {len(rows)} positions")
            pairs = zip(rows, trails, strict=True)
            if name == "key":
                rows = [row._replace(key=_text(trail[-1])) for row, trail in pairs]
            elif name == "stamp":
                rows = [row._replace(stamp=self._stamp_of(t[-1], received)) for row, t in pairs]
            elif name == "size":
                rows = [row._replace(size=_size(trail[-1], self._sides)) for row, trail in pairs]
            else:
                rows = list(starmap(_classified, pairs))
        return rows

    def _check(self, message: Any) -> bool:
        """Return whether the message showed all the fields, and had no empty list on the way."""
        values = {name: path.example(message)[-1] for name, path in self._paths.items()}
        for name, value in values.items():
            fits, wanted = _KINDS[name]
            if value is not None and not fits(value):
                inner = f": its fields are {', '.join(names_of(value))}" * bool(names_of(value))
                raise self._paths[name].error(f"that is no {wanted}{inner or _LIST_HINT}")
        return all(value is not None for value in values.values())


def _is_key(value: Any) -> bool:
    return isinstance(value, str | bytes | Real) or hasattr(value, "uuid")


def _is_size(value: Any) -> bool:
    is_empty_list = hasattr(value, "tolist") and value.tolist() == []
    return is_empty_list or _size(value, [0, 1, 2]) is not None


_KINDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "key": (_is_key, "name or number"),
    "stamp": (is_time, "time"),
    "class": (_is_key, "name or number"),
    "size": (_is_size, "size, such as x, y and z, or length, width and height"),
}


def _size(value: Any, sides: list[int]) -> list[float] | None:
    if hasattr(value, "length") and hasattr(value, "width"):
        return [float(value.length), float(value.width), float(getattr(value, "height", nan))]
    value = [getattr(value, name) for name in coordinates_of(value)] or value
    return [float([*value, nan][side]) for side in sides] if is_numbers(value, 2, 3) else None


def _likeliest(path: FieldPath, message: Any, *, is_listed: bool) -> list[Trail]:
    """For each object, the way to the likeliest of its classes."""
    groups = path.trails_by_item(message) if is_listed else [path.trails(message)]
    return [max(group, key=_chance, default=(None,)) for group in groups]


def _chance(trail: Trail) -> float:
    """The product of the confidences on the way to a class. One that is left at 0 is unknown."""
    stated = [getattr(part, name, 0) for part in trail[:-1] for name in _CONFIDENCES]
    found = [float(value) for value in stated if value and isinstance(value, Real)]
    return prod(found) if found else -inf


def _classified(row: Measurement, trail: Trail) -> Measurement:
    chance = nan if (chance := _chance(trail)) == -inf else chance
    score = chance if isnan(row.score) else row.score
    return row._replace(label=_text(trail[-1]), score=score, label_score=chance)


def _text(key: Any) -> str:
    if hasattr(key, "uuid"):
        return bytes(key.uuid).hex()
    return "" if key is None else str(key[0] if isinstance(key, bytes) else key)
