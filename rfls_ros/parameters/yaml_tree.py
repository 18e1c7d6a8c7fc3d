"""A YAML file as dicts, lists and untyped scalars, within limits on size and nesting."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from rfls_ros.errors import InputError
from rfls_ros.text_file import TextFile

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16

_STANDARD_TAG = "tag:yaml.org,2002:"
_TAGS = {None, "!"} | {_STANDARD_TAG + tag for tag in ("str", "int", "float", "bool", "seq", "map")}


class Scalar(NamedTuple):
    """A value as written. Its type is left open: YAML's own guesses misread `020` and `no`."""

    text: str
    quoted: bool
    where: str  # the file and line, for messages


def read_yaml(path: Path) -> Any:
    """Return the file's one document, or None where it has none."""
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path} has {size:,} bytes; the limit for YAML is {MAX_BYTES:,}")
    # The ROS parser takes a tab between tokens, and PyYAML's does not.
    lines = [_spaced(line) for line in TextFile(path).lines()]
    return parse_yaml("\n".join(lines), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Parse `text`; `source` names it in messages."""
    try:
        events = yaml.parse(text, yaml.SafeLoader)
        documents = [
            _node(next(events), events, source, 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        raise InputError(_explained(error, text, source)) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source} is not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if not is_empty(document)]
    if len(documents) > 1:
        raise InputError(f"{source} holds {len(documents)} YAML documents: remove the inner ---")
    return documents[0] if documents else None


def is_empty(node: Any) -> bool:
    """Whether nothing was written, as after a key whose entries are all commented out."""
    return isinstance(node, Scalar) and not node.quoted and not node.text


def _spaced(line: str) -> str:
    line = line.replace("\xa0", " ")  # as copied from a web page
    content = line.strip(" \t")
    if not content or content.startswith("#"):
        return ""
    return line[: line.index(content)] + content.replace("\t", " ")


def _explained(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[number : number + 1])
    problem = "indent with spaces, not tabs" if "\t" in line else error.problem
    return f"{source}, line {number + 1}: {line.strip()!r:.80} is not valid YAML: {problem}"


def _node(event: Any, events: Iterator[Any], source: str, depth: int) -> Any:
    where = f"{source}, line {event.start_mark.line + 1}"
    if depth > MAX_DEPTH:
        raise InputError(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels")
    if isinstance(event, yaml.AliasEvent):
        raise InputError(f"{where}: ROS reads no alias such as *{event.anchor:.40}: write it out")
    if event.tag not in _TAGS:
        raise InputError(f"{where}: the tag {event.tag!r:.80} is not supported: remove it")
    if isinstance(event, yaml.ScalarEvent):
        return Scalar(event.value, bool(event.style) or event.tag == _STANDARD_TAG + "str", where)
    children = []
    while not isinstance(child := next(events), yaml.CollectionEndEvent):
        children.append(_node(child, events, source, depth + 1))
    return children if isinstance(event, yaml.SequenceStartEvent) else _mapping(children, where)


def _mapping(children: list[Any], where: str) -> dict[str, Any]:
    mapping = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Scalar):
            raise InputError(f"{where}: a key must be a name, not a list or a mapping")
        if key.text in mapping:
            raise InputError(f"{key.where}: {key.text!r:.80} is given twice: remove one")
        mapping[key.text] = value
    return mapping
