"""A complete, checked set of parameters."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS, SENSOR_FIELDS
from rfls_ros.parameters.kinds import AUTO, FIRST, NONE, Definition

MAX_SENSORS = 16
WAITS = ("max_gap", "targets.timeout", "reorder_window")

_SYMBOLS = {
    "c": "tolerance",
    "c_t": "tolerance",
    "ct": "tolerance",
    "l": "lag",
    "q": "model.maneuver_variance",
    "sigma_m": "model.maneuver_variance",
    "sigma_m2": "model.maneuver_variance",
    "r": "measurement.variance",
}


class Sensor(NamedTuple):
    """One source of measurements. `prefix` is `measurement` or `sensors.<name>`."""

    prefix: str
    topic: str
    type: str
    reliability: str
    variances: tuple[float, ...]  # all 1 where they are learnt
    use_message_covariance: bool
    time_offset: int  # nanoseconds
    learns_variance: bool
    drift_variances: tuple[float, ...]  # all 0 where they are learnt
    learns_drift: bool
    orientation_variances: tuple[float, ...]  # three, or none where they are learnt
    axes: tuple[tuple[int, int], ...]  # for our x, y and z: the source's axis, and its sign
    child_frame: str
    position_field: str
    key_field: str
    stamp_field: str
    class_field: str
    size_field: str
    min_score: float  # -inf where there is none

    @property
    def paths(self) -> dict[str, str]:
        """The field paths that are set, by their parameters' names."""
        return {n: path for n, path in self._asdict().items() if n.endswith("_field") and path}

    @property
    def sides(self) -> list[int]:
        """Of a size along the source's axes, which is the length, the width and the height."""
        first, second, up = (axis for axis, _ in self.axes)
        return [second, first, up] if second == 0 else [first, second, up]  # as x stays forward

    @property
    def subscription(self) -> tuple[object, ...]:
        """All that decides which messages are read, and how."""
        return self.topic, self.type, self.reliability, self.child_frame, self.paths, self.sides


class Parameters(Mapping[str, Any]):
    """Every parameter by its dotted name: the given values, checked, over the defaults.

    `values` may be flat (`{"model.alpha": 2}`) or nested (`{"model": {"alpha": 2}}`).
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        flat = {} if values is None else flatten(values)
        given = {name: definition_of(name).parse(value) for name, value in flat.items()}
        prefixes = sorted({n.rpartition(".")[0] for n in given if n.startswith("sensors.")})
        if len(prefixes) >= MAX_SENSORS:
            raise InputError(f"there are {len(prefixes) + 1} sensors; the limit is {MAX_SENSORS}")
        self._values = {name: definition.default for name, definition in DEFINITIONS.items()}
        for prefix in prefixes:
            if f"{prefix}.topic" not in given:
                raise InputError(f"{prefix}.topic is missing: each sensor needs a topic")
            self._values |= {f"{prefix}.{n}": field.default for n, field in SENSOR_FIELDS.items()}
        self._values |= given
        self._sensors = tuple(self._sensor(prefix) for prefix in ("measurement", *prefixes))
        self._check_together()

    def updated(self, changes: Mapping[str, Any]) -> "Parameters":
        """Return a copy with `changes` applied."""
        return Parameters(self._values | flatten(changes))

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        changed = {n: value for n, value in self.items() if value != definition_of(n).default}
        return f"Parameters({changed})"

    def _sensor(self, prefix: str) -> Sensor:
        if not self[f"{prefix}.topic"].strip("/ "):
            raise InputError(f"{prefix}.topic is empty, but must name a topic")
        given = {name: self[f"{prefix}.{name}"] for name in SENSOR_FIELDS}
        variance, drift, score = (given.pop(n) for n in ("variance", "drift_variance", "min_score"))
        given["time_offset"] = round(given["time_offset"] * 1e9)
        given["axes"] = _axes(f"{prefix}.axes", given["axes"])
        angular = given.pop("orientation_variance")
        angular = (angular,) * 3 if isinstance(angular, float) else angular
        if len(angular) == 2:
            name = f"{prefix}.orientation_variance"
            raise InputError(f"{name} is {list(angular)}, but must be one number, or three")
        return Sensor(
            prefix,
            variances=self._per_axis(f"{prefix}.variance", if_learnt=1.0),
            learns_variance=variance == AUTO,
            drift_variances=self._per_axis(f"{prefix}.drift_variance"),
            learns_drift=drift == AUTO,
            orientation_variances=() if angular == AUTO else angular,
            min_score=-math.inf if score == NONE else score,
            **given,
        )

    def _per_axis(self, name: str, if_learnt: float = 0.0) -> tuple[float, ...]:
        value, dimensions = if_learnt if self[name] == AUTO else self[name], self["dimensions"]
        if isinstance(value, float):
            return (value,) * dimensions
        if len(value) < dimensions:
            raise InputError(f"{name} is {list(value)}, but dimensions is 3: give one per axis")
        return tuple(value[:dimensions])

    def _check_together(self) -> None:
        if self["initial.position"] != FIRST:
            self._per_axis("initial.position")
        origin = self["gps.origin"]
        if origin != FIRST and (abs(origin[0]) > 90 or abs(origin[1]) > 180):
            raise InputError(
                f"gps.origin is {list(origin)}, but latitude must be from -90 to 90 "
                "and longitude from -180 to 180"
            )
        if self["transforms.enabled"] and not self["frame"].strip("/ "):
            raise InputError(
                "transforms.enabled needs frame: set it to a frame that stands still, such as odom"
            )
        if self["targets.associate"] and not self["targets.enabled"]:
            raise InputError("targets.associate needs targets.enabled: set both to true")
        owners: dict[str, str] = {}
        for sensor in self._sensors:
            owner = owners.setdefault(sensor.topic, sensor.prefix)
            if owner != sensor.prefix:
                raise InputError(
                    f"{owner}.topic and {sensor.prefix}.topic are both {sensor.topic!r}: "
                    "each measurement would count twice"
                )


def sensors_of(parameters: Parameters) -> tuple[Sensor, ...]:
    """`measurement`, then the further sensors by name. A measurement names its index here."""
    return parameters._sensors


def maneuver_variance(parameters: Parameters) -> float:
    """σ_m² as a number: the default where it is learnt."""
    value = parameters["model.maneuver_variance"]
    return float(DEFINITIONS["model.maneuver_variance"].default if value == AUTO else value)


def reads_orientations(parameters: Parameters) -> bool:
    return parameters["outputs.orientation"] in ("measured", "smoothed")


def wait_limits(parameters: Parameters, name: str) -> tuple[int, int]:
    """The least and the most nanoseconds of one of the `WAITS`. They differ where it is `auto`."""
    value, definition = parameters[name], DEFINITIONS[name]
    least, most = (definition.default, definition.limits[1]) if value == AUTO else (value, value)
    return round(least * 1e9), round(most * 1e9)


def auto_values(parameters: Parameters) -> dict[str, str]:
    """The values that `--auto` and `auto:=true` stand for, over these parameters.

    A wait keeps a number other than its default, which a parameter file may merely list.
    """
    waits = [name for name in WAITS if parameters[name] == DEFINITIONS[name].default]
    return dict.fromkeys([*_noise_names(parameters), *waits], AUTO)


def learnt_names(parameters: Parameters) -> list[str]:
    """The noise levels that are `auto`, and so are learnt while tracking."""
    return [name for name in _noise_names(parameters) if parameters[name] == AUTO]


def _noise_names(parameters: Parameters) -> list[str]:
    fields = "variance", "drift_variance"
    names = [f"{sensor.prefix}.{field}" for sensor in sensors_of(parameters) for field in fields]
    return ["model.maneuver_variance", *names]


def is_structural(old: Parameters, new: Parameters) -> bool:
    """Whether going from one set to the other needs a restart."""
    changed = (name for name in {*old, *new} if old.get(name) != new.get(name))
    live = all(definition_of(name).live for name in changed)
    return not live or learnt_names(old) != learnt_names(new)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into dotted names."""
    if not isinstance(values, Mapping):
        raise InputError(f"parameters must map names to values, not be {values!r:.80}")
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def definition_of(name: str) -> Definition:
    """Look a parameter up; an unknown name raises an error that suggests the nearest real one."""
    if name in DEFINITIONS:
        return DEFINITIONS[name]
    if name == AUTO:
        raise InputError(
            "auto is no parameter: give --auto to rfls smooth, or auto:=true to ros2 launch, or "
            f"set each of {', '.join(auto_values(Parameters()))} to auto"
        )
    parts = name.split(".")
    if len(parts) == 3 and parts[0] == "sensors" and parts[2] in SENSOR_FIELDS:
        return replace(SENSOR_FIELDS[parts[2]], name=name)
    raise InputError(f"unknown parameter {name!r:.80}; did you mean {_nearest(name[:80])!r}?")


def _axes(name: str, text: str) -> tuple[tuple[int, int], ...]:
    words = re.sub(r"[\s\[\]+]", "", text.lower()).split(",")
    if sorted(word.removeprefix("-") for word in words) != ["x", "y", "z"]:
        raise InputError(f"{name} is {text!r:.80}, but must name x, y and z once each, as x,-z,y")
    return tuple(("xyz".index(word[-1]), -1 if word[0] == "-" else 1) for word in words)


def _nearest(name: str) -> str:
    parts = name.lower().split(".")
    if parts[0] == "sensors":
        field = difflib.get_close_matches(parts[-1], SENSOR_FIELDS, 1, 0)[0]
        return f"sensors.{name.split('.')[1] if len(parts) > 2 else '<name>'}.{field}"
    if parts[-1] in _SYMBOLS:
        return _SYMBOLS[parts[-1]]
    spellings = {real.rpartition(".")[2]: real for real in DEFINITIONS}
    spellings |= {real: real for real in DEFINITIONS}
    return spellings[difflib.get_close_matches(name.lower(), spellings, 1, 0)[0]]
