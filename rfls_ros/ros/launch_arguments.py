"""The launch file's arguments, and the node's parameters that they stand for."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.file import load_parameter_file, parse_override
from rfls_ros.parameters.values import WAITS, Parameters, auto_values, definition_of

# Each has a default and a description. An empty value leaves the choice to the parameter file.
ARGUMENTS = {
    "params_file": ("", "The tracker's parameter file."),
    "topic": ("", "The position topic; short for measurement.topic."),
    "auto": ("false", "Learn the noise levels and the timeouts, except those given as arguments."),
    "namespace": ("", "The namespace of the tracker and of its relative topics."),
    "use_sim_time": ("", "Take receive times from /clock."),
    "bag": ("", "A recording to play to the tracker, which is flushed at the end."),
    "rate": ("1.0", "How many times its recorded pace to play it at."),
    "rviz": ("false", "Open RViz on the tracks and their measurements."),
    "lifecycle": ("false", "Run the tracker as a managed node."),
    "autostart": ("true", "Configure and activate that node; otherwise it waits for a manager."),
    **{name: ("", definition.description) for name, definition in DEFINITIONS.items()},
}
_GROUPS = ("sensors.", *{name.partition(".")[0] + "." for name in DEFINITIONS if "." in name})
_SET_BY_LAUNCH = ("launch-prefix", "launch-prefix-filter")


def given_parameters(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that have an argument, checked and in their own types."""
    texts = {name: text for name, text in arguments.items() if text and not _fault(name)}
    if (topic := arguments.get("topic")) and texts.setdefault("measurement.topic", topic) != topic:
        raise InputError("topic and measurement.topic are the same parameter: give one of them")
    values = dict(parse_override(f"{name}:={text}") for name, text in texts.items())
    return {name: definition_of(name).parse(value) for name, value in values.items()}


def with_auto(given: Mapping[str, Any], params_file: Path, node: str) -> dict[str, Any]:
    """Add what `auto:=true` stands for, for every sensor that the node of this name will have."""
    values = load_parameter_file(params_file, node) | dict(given)
    names = [name for name in values if name in WAITS or name.endswith(".topic")]
    deciding = Parameters({name: values[name] for name in names if not _fault(name)})
    return auto_values(deciding) | dict(given)


def ignored(names: Iterable[str], included: bool) -> Iterator[str]:
    """Say what is wrong with each name that is no argument.

    An included launch file may also see its parent's arguments. There, only a name that looks like
    one of ours is taken for a mistake.
    """
    for name in names:
        if name in ARGUMENTS or name in _SET_BY_LAUNCH or not (fault := _fault(name)):
            continue
        if close := difflib.get_close_matches(name, ARGUMENTS, 1, 0.85 if included else 0.7):
            yield f"unknown argument {name!r}; did you mean {close[0]!r}?"
        elif not included or name.startswith(_GROUPS):
            yield fault


def _fault(name: str) -> str:
    """Why this is no parameter; empty if it is one."""
    try:
        definition_of(name)
    except InputError as error:
        return str(error)
    return ""
