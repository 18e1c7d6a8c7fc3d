"""Which sections of a ROS parameter file speak to the tracker."""

import warnings
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS, is_owned_by_ros
from rfls_ros.parameters.yaml_tree import is_empty

NODE_NAME = "rfls_tracker"

_MARKER = "ros__parameters"

Section = dict[str, Any]  # values by dotted name


def tracker_sections(tree: dict[str, Any], path: Path, name: str = "") -> list[Section]:
    """Return the sections that apply, in the file's order: as in ROS, a later one wins."""
    if not _has_marker(tree, path):
        return [_flat(tree, path)]
    sections = [(node, values) for node, values in _sections(tree, (), path) if values]
    if name:
        return [values for node, values in sections if _matches(node, tuple(name.split("/")[1:]))]
    node = _chosen_node([node for node, _ in sections], path)
    for pattern, values in sections:
        if not _matches(pattern, node) and DEFINITIONS.keys() & values:
            warnings.warn(
                f"{path}: the section {_name(pattern)} is for another node, and is ignored",
                stacklevel=2,
            )
    return [values for pattern, values in sections if _matches(pattern, node)]


def _chosen_node(patterns: list[tuple[str, ...]], path: Path) -> tuple[str, ...]:
    """The tracker's full name: the file may put it in a namespace, or call it otherwise."""
    default = (NODE_NAME,)
    others = [pattern for pattern in patterns if not _matches(pattern, default)]
    if not others or default in patterns:
        return default
    candidates = {
        (*pattern[:-1], NODE_NAME) for pattern in others if pattern[-1] in (NODE_NAME, "*", "**")
    }
    if not candidates and len(others) < len(patterns):
        return default
    node, *rest = sorted(candidates or set(others))
    if rest:
        names = ", ".join(map(_name, [node, *rest][:10]))
        raise InputError(
            f"{path} has sections for several nodes ({names}): "
            f"name the one to use {NODE_NAME} or /**"
        )
    if not candidates:
        warnings.warn(
            f"{path} is for the node {_name(node)}; it is used here, but a node named "
            f"{NODE_NAME} would ignore it",
            stacklevel=2,
        )
    return node


def _matches(pattern: tuple[str, ...], node: tuple[str, ...]) -> bool:
    """ROS's wildcards: * is one part of a name, and ** any number of them."""
    reached = {0}
    for part in pattern:
        if part == "**":
            reached = set(range(min(reached, default=len(node) + 1), len(node) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(node) and part in ("*", node[i])}
    return len(node) in reached


def _name(node: tuple[str, ...]) -> str:
    return "/" + "/".join(node)[:80]


def _has_marker(tree: dict[str, Any], path: Path) -> bool:
    for key in tree:
        if key != _MARKER and key.lower().replace("_", "") in ("rosparameters", "rosparams"):
            raise InputError(f"{path}: {key!r:.80} must be spelt {_MARKER}, with two underscores")
    return _MARKER in tree or any(
        _has_marker(value, path) for value in tree.values() if isinstance(value, dict)
    )


def _sections(
    tree: dict[str, Any], node: tuple[str, ...], path: Path
) -> list[tuple[tuple[str, ...], Section]]:
    found = []
    for key, value in tree.items():
        if key == _MARKER and isinstance(value, dict):
            found.append((node or ("**",), _flat(value, path)))
        elif isinstance(value, dict):
            found += _sections(value, (*node, *filter(None, key.split("/"))), path)
        elif not is_empty(value):
            advice = "must hold name: value lines" if key == _MARKER else f"is outside {_MARKER}"
            raise InputError(f"{path}: {key!r:.80} {advice}: check the indentation and the colons")
    return found


def _flat(tree: dict[str, Any], path: Path, prefix: str = "") -> Section:
    flat: Section = {}
    for key, value in tree.items():
        name = prefix + key
        if is_owned_by_ros(name) or (is_empty(value) and _is_group(name)):
            continue
        entries = _flat(value, path, f"{name}.") if isinstance(value, dict) else {name: value}
        if twice := [entry for entry in entries if entry in flat]:
            raise InputError(f"{path}: {twice[0]!r:.80} is given twice: remove one")
        flat |= entries
    return flat


def _is_group(name: str) -> bool:
    return name == "sensors" or any(real.startswith(f"{name}.") for real in DEFINITIONS)
