"""ROS parameter files and `-p name:=value`, read and written."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS, SENSOR_FIELDS
from rfls_ros.parameters.sections import tracker_sections
from rfls_ros.parameters.values import Parameters, definition_of
from rfls_ros.parameters.yaml_tree import Scalar, parse_yaml, read_yaml

_WORDS = {
    **dict.fromkeys(("true", "yes", "y", "on"), True),
    **dict.fromkeys(("false", "no", "n", "off"), False),
    **dict.fromkeys(("", "~", "null")),
}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30}|0x[0-9a-f]{1,16})")
_OCTAL = re.compile(r"[-+]?0[0-9]+")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_WIDTH = 100
_STAND_IN = "Where a number is needed: "


def load_parameter_file(path: str | Path, node: str = "") -> dict[str, Any]:
    """Return the tracker's values by dotted name. `Parameters` checks the names and ranges.

    With a running `node`'s full name, the sections are those that ROS would give it.
    """
    path = Path(path)
    tree = read_yaml(path)
    if not isinstance(tree, dict):
        fault = "is empty" if tree is None else "is not a parameter file"
        raise InputError(f"{path} {fault}: it must hold `name: value` lines")
    sections = tracker_sections(tree, path, node)
    return {name: _typed(name, item) for section in sections for name, item in section.items()}


def parse_override(text: str) -> tuple[str, Any]:
    """Split `name:=value`. The value is YAML, as in ROS, except that text stays text."""
    name, separator, value = (part.strip() for part in text.partition(":="))
    if not separator or not name:
        raise InputError(f"-p {text!r:.80} must have the form name:=value, as in -p lag:=30")
    if _is_text(name) and not value.startswith(("'", '"')):
        return name, value
    return name, _typed(name, parse_yaml(value, f"-p {name:.80}"))


def format_parameter_file(
    parameters: Parameters, header: Sequence[str] = (), notes: Mapping[str, str] = {}
) -> str:
    """Write out every parameter under its description and, where it has one, its note."""
    lines = [line for text in header for line in _comment(text, "")]
    lines += ["/**:", "  ros__parameters:", *_entries(parameters, notes, "", "    ")]
    return "\n".join(lines) + "\n"


def stand_in_comment(name: str, value: Any) -> str:
    """A header line that keeps a number for a parameter that the file sets to `auto`."""
    return f"{_STAND_IN}{name}:={literal(value)}"


def load_stand_ins(path: Path) -> dict[str, Any]:
    """The numbers of those lines, in a file that has already loaded."""
    lines = path.read_text("utf-8", "replace")
    return dict(map(parse_override, re.findall(f"^# {_STAND_IN}(.*)", lines, re.MULTILINE)))


def format_values(values: Mapping[str, Any], indent: str = "") -> list[str]:
    """Lines that can be pasted under `ros__parameters`."""
    return [f"{indent}{name}: {literal(value)}" for name, value in values.items()]


def _is_text(name: str) -> bool:
    field = SENSOR_FIELDS.get(name.rpartition(".")[2]) if name.startswith("sensors.") else None
    definition = DEFINITIONS.get(name, field)
    return definition is not None and definition.kind == "text"


def _typed(name: str, node: Any) -> Any:
    if isinstance(node, list):
        return [_typed(name, item) for item in node]
    if isinstance(node, dict):
        return {key: _typed(f"{name}.{key}", item) for key, item in node.items()}
    return None if node is None else _scalar(name, node)


def _scalar(name: str, scalar: Scalar) -> Any:
    word = scalar.text.lower()
    if scalar.quoted:
        return scalar.text
    if _is_text(name) and _WORDS.get(word, word) is not None:
        if word.startswith(("“", "‘", "„")):
            raise InputError(f'{scalar.where}: {name} is {scalar.text:.80}: use plain quotes, "')
        return scalar.text
    if _OCTAL.fullmatch(word):
        raise InputError(
            f"{scalar.where}: {name:.80} is {word:.80}, and ROS takes a leading zero to mean "
            "octal: remove it"
        )
    if _INTEGER.fullmatch(word):
        return int(word, 0)
    return float(word) if _FLOAT.fullmatch(word) else _WORDS.get(word, scalar.text)


def _entries(
    parameters: Parameters, notes: Mapping[str, str], prefix: str, indent: str
) -> Iterator[str]:
    """The lines of the parameters whose names begin with `prefix`."""
    rests = (name.removeprefix(prefix) for name in parameters if name.startswith(prefix))
    for key in dict.fromkeys(rest.partition(".")[0] for rest in rests):
        plain = key.isascii() and key.isidentifier() and key.lower() not in _WORDS
        label = f"{indent}{key if plain else literal(key)}:"
        if (name := prefix + key) in parameters:
            yield from _comment(definition_of(name).description, indent)
            yield from _comment(notes[name], indent) if name in notes else ()
            yield f"{label} {literal(parameters[name])}"
        else:
            yield label
            yield from _entries(parameters, notes, f"{name}.", indent + "  ")


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    lines = textwrap.wrap(
        printable, _WIDTH - len(indent) - 2, break_long_words=False, break_on_hyphens=False
    )
    return [f"{indent}# {line}".rstrip() for line in lines or [""]]


def literal(value: Any) -> str:
    """A value as a parameter file holds it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(literal, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    # PyYAML, and with it `ros2 param load`, needs the point in 1.0e-06 to see a number.
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text
