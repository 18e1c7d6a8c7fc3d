"""The choice of how a sensor's messages are read."""

from numbers import Real
from typing import Any

from rfls_ros.parameters.values import Sensor
from rfls_ros.recordings.messages.custom import Positions
from rfls_ros.recordings.messages.fields import (
    ITSELF,
    FieldError,
    FieldPath,
    names_of,
    position_advice,
)
from rfls_ros.recordings.messages.known import Extractor, known_extractor, short_name
from rfls_ros.recordings.messages.stamps import StampReader, is_time
from rfls_ros.tracking.measurements import EMPTY, Measurement

_LIST_HINT = "; a list needs [] after its name"


def extractor(type_name: str, sensor: Sensor, index: int, example: Any = None) -> Extractor:
    """Return the function `(message, received) -> measurements` for sensor number `index`.

    Field paths are checked at once on `example`, any message of the type; otherwise on the first
    message. The function, too, raises `FieldError` for a message that the paths do not fit.
    """
    short, parameter = short_name(type_name), f"{sensor.prefix}.position_field"
    is_labelled = bool(sensor.key_field or sensor.stamp_field)
    extract: Extractor
    if sensor.position_field or (is_labelled and not short):
        extract = positions = Positions(parameter, sensor.position_field or ITSELF, index)
        if example is not None:
            positions.plan(example)
    elif not short:
        advice = f"set {parameter}" if example is None else position_advice(example, parameter)
        raise FieldError(f"{type_name} is not a known position type: {advice}")
    elif short == "TFMessage" and (is_labelled or not sensor.child_frame.strip("/ ")):
        raise FieldError(
            f"{type_name} is read by frame: set {sensor.prefix}.child_frame to the frame to track, "
            "or to a pattern such as tag*" + ", and no key_field or stamp_field" * is_labelled
        )
    else:
        extract = known_extractor(short, sensor.child_frame, index)
    return _Labelled(extract, sensor, example) if is_labelled else extract


class _Labelled:
    """Gives another extractor's rows the keys of `key_field`, and the stamps of `stamp_field`."""

    def __init__(self, extract: Extractor, sensor: Sensor, example: Any) -> None:
        self._extract, self._stamp_of = extract, StampReader(sensor.stamp_field.strip())
        stamp_path, _, unit = sensor.stamp_field.strip().partition(":")
        texts = {"key": sensor.key_field, "stamp": stamp_path}
        self._paths = {n: FieldPath(f"{sensor.prefix}.{n}_field", t) for n, t in texts.items() if t}
        if unit not in ("", "s", "ms", "us", "ns"):
            raise FieldError(
                f"{sensor.prefix}.stamp_field ends in {unit!r:.40}, but a unit is s, ms, us or ns"
            )
        self._is_checked = example is not None and self._check(example)

    def __call__(self, message: Any, received: int) -> list[Measurement]:
        self._is_checked = self._is_checked or self._check(message)
        rows = self._extract(message, received)
        for name, path in self._paths.items():
            if rows[0].kind == EMPTY and (path.is_list or name == "key"):
                continue
            values = [trail[-1] for trail in path.trails(message)]
            values *= 1 if path.is_list else len(rows)
            if len(values) != len(rows):
                raise path.error(f"that gives {len(values)} values for {len(rows)} positions")
            pairs = zip(rows, values, strict=True)
            if name == "key":
                rows = [row._replace(key=_text(value)) for row, value in pairs]
            else:
                rows = [row._replace(stamp=self._stamp_of(v, received)) for row, v in pairs]
        return rows

    def _check(self, message: Any) -> bool:
        """Return whether the message showed all the fields, and had no empty list on the way."""
        values = {name: path.example(message)[-1] for name, path in self._paths.items()}
        for name, value in values.items():
            if value is not None and not (_is_key if name == "key" else is_time)(value):
                inner = f": its fields are {', '.join(names_of(value))}" * bool(names_of(value))
                wanted = "name or number" if name == "key" else "time"
                raise self._paths[name].error(f"that is no {wanted}{inner or _LIST_HINT}")
        return all(value is not None for value in values.values())


def _is_key(value: Any) -> bool:
    return isinstance(value, str | bytes | Real) or hasattr(value, "uuid")


def _text(key: Any) -> str:
    if hasattr(key, "uuid"):
        return bytes(key.uuid).hex()
    return "" if key is None else str(key[0] if isinstance(key, bytes) else key)
