"""Message definitions, in .msg or IDL notation: the bag's own, the standard ones, or installed."""

import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.decoding.standard import STANDARD, STANDARD_ROS1

ANY_LENGTH = -1
SEPARATOR = "=" * 80 + "\nMSG: "
NUMBERS = {  # as `struct` spells them
    **{"bool": "?", "byte": "B", "char": "B", "float32": "f", "float64": "d"},
    **{"int8": "b", "int16": "h", "int32": "i", "int64": "q"},
    **{"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"},
}
TEXTS = ("string", "wstring")

_MAX_TEXT = 1 << 20
_ALIASES = {
    "Header": "std_msgs/Header",
    "time": "builtin_interfaces/Time",
    "duration": "builtin_interfaces/Duration",
}
_IDL_ALIASES = {
    **{"boolean": "bool", "octet": "uint8", "float": "float32", "double": "float64"},
    **{"short": "int16", "long": "int32", "long long": "int64"},
    **{"unsigned short": "uint16", "unsigned long": "uint32", "unsigned long long": "uint64"},
}
_SECTION = re.compile(r"^={3,}[ \t\r]*\n(?:MSG|IDL): *(\S+)", re.MULTILINE)
_MSG_FIELD = re.compile(r"([\w/]+)(?:<=\d+)?(?:\[(<=)?(\d{0,9})\])?\s+([A-Za-z]\w*)(\s*=)?", re.A)
_IDL_TEXT = re.compile(r'"(?:[^"\\\n]|\\.)*"?|//.*|#.*|/\*(?s:.*?)(?:\*/|\Z)')
_IDL_NOISE = re.compile(r"@\w+(?:\s*\((?:[^()]|\([^()]*\))*\))?|(?<=string)<\d+>")
_IDL_FIELD = re.compile(
    r"(typedef )?(?:sequence ?< ?([\w: ]+?)(?:, ?\d+)? ?> ?|([\w: ]+) )(\w+)(?:\[(\d{1,9})\])?"
)


class Field(NamedTuple):
    name: str
    type: str  # one of NUMBERS or TEXTS, or package/Type
    length: int | None  # of a list


class Definitions:
    """`text` is what a bag stores for `root`: its definition, then those of the types it uses."""

    def __init__(self, root: str, text: str, ros1: bool) -> None:
        if len(text) > _MAX_TEXT:
            raise InputError(f"its definition is longer than {_MAX_TEXT:,} characters")
        first, *rest = _SECTION.split(text)
        self.root = _plain(root)
        self._texts = {self.root: first} if first.strip() else {}
        self._texts |= zip(map(_plain, rest[::2]), rest[1::2], strict=True)
        self._standard = STANDARD_ROS1 if ros1 else STANDARD
        self._may_be_installed = not ros1

    def fields(self, name: str) -> list[Field]:
        text = self._texts.get(name, self._standard.get(name))
        if text is None and (not self._may_be_installed or (text := _installed(name)) is None):
            raise InputError(
                f"the bag holds no definition of {name:.200}: source a workspace in which "
                f"{name.partition('/')[0]:.100} is installed"
            )
        is_idl = re.search(r"(?:^|\*/)[ \t]*module \w+\s*(?:\{|/[/*])", text, re.MULTILINE)
        return _idl_fields(text) if is_idl else _msg_fields(text, name.partition("/")[0])


def standard_text(root: str) -> str:
    """The definition of a known type, as a ROS 2 bag stores it."""
    definitions = Definitions(root, "", ros1=False)
    names = [definitions.root]
    for name in names:
        used = (field.type for field in definitions.fields(name) if "/" in field.type)
        names += [other for other in dict.fromkeys(used) if other not in names]
    return STANDARD[names[0]] + "".join(f"{SEPARATOR}{n}\n{STANDARD[n]}" for n in names[1:])


def _plain(name: str) -> str:
    return name.replace("::", "/").replace("/msg/", "/")


def _installed(name: str) -> str | None:
    """The file that a sourced package installs. No code of that package is run."""
    if match := re.fullmatch(r"(\w{1,100})/(\w{1,100})", name, re.ASCII):
        prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
        for prefix in filter(None, prefixes):
            for suffix in (".msg", ".idl"):
                if (path := Path(prefix, "share", match[1], "msg", match[2] + suffix)).is_file():
                    return path.read_text(encoding="utf-8", errors="replace")
    return None


def _msg_fields(text: str, package: str) -> list[Field]:
    fields = []
    for line in filter(None, (line.partition("#")[0].strip() for line in text.split("\n"))):
        if not (match := _MSG_FIELD.match(line)):
            raise InputError(f"its definition has the line {line!r:.80}, which is no field")
        kind, bounded, length, name, is_constant = match.groups()
        kind = _plain(_ALIASES.get(kind, kind))
        if not (kind in NUMBERS or kind in TEXTS or "/" in kind):
            kind = f"{package}/{kind}"
        if not is_constant:
            size = ANY_LENGTH if bounded or not length else int(length)
            fields.append(Field(name, kind, None if length is None else size))
    return fields


def _idl_fields(text: str) -> list[Field]:
    """The one structure of an IDL file, as rosidl writes and reads them."""
    fields: list[Field] = []
    typedefs: dict[str, Field] = {}
    for statement in re.split("[{};]", _IDL_NOISE.sub("", _IDL_TEXT.sub(" ", text))):
        words = " ".join(statement.split())
        if not words or words.startswith(("module ", "struct ", "const ")):
            continue
        if len(words) > 500 or not (match := _IDL_FIELD.fullmatch(words)):
            raise InputError(f"its definition has the line {words!r:.80}, which is no field")
        is_typedef, item, kind, name, length = match.groups()
        kind = item or kind
        field = typedefs.get(kind, Field(name, _plain(_IDL_ALIASES.get(kind, kind)), None))
        size = ANY_LENGTH if item else int(length) if length else field.length
        field = field._replace(name=name, length=size)
        if is_typedef:
            typedefs[name] = field
        else:
            fields.append(field)
    return fields
