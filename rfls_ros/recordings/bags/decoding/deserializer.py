"""One message of any type, from its bytes and its definition, to nested namespaces."""

import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.decoding.definitions import (
    ANY_LENGTH,
    NUMBERS,
    TEXTS,
    Definitions,
    Field,
)

MAX_VALUES = 2_000_000  # in one message; an array of numbers counts as one

_MAX_DEPTH = 32
_VALUES_PER_BYTE = 8  # more than any real type has, but a definition could ask for billions
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # the first two bytes of plain CDR

_Read = Callable[[bytes, int], tuple[Any, int]]  # the value at an offset, and the next offset


class _Type(NamedTuple):
    read: _Read
    blank: Any
    values: int = 1  # that an instance has outside its lists


class Deserializer:
    """`blank` is a message of zeros, with one item in each list of messages or texts."""

    def __init__(self, definitions: Definitions, cdr: bool) -> None:
        self._cdr = cdr
        self._compilers = {order: _Compiler(definitions, cdr, order) for order in "<>"}
        self.blank = self._compilers["<"].root.blank
        self._widths = (4, 2) if "wstring" in self._compilers["<"].used else (4,)

    def __call__(self, payload: bytes) -> Any:
        """None where the bytes are no message of this type."""
        order, data = "<", payload
        if self._cdr:
            order, data = _BYTE_ORDERS.get(payload[:2], ""), payload[4:]
        for width in self._widths:  # nothing but the fit shows how a wstring was written
            try:
                compiler = self._compilers[order]
                compiler.budget = min(_VALUES_PER_BYTE * (len(data) + 8), MAX_VALUES)
                compiler.spare, compiler.width = 3 * self._cdr, width  # CDR may pad to four bytes
                compiler.spend(compiler.root.values)
                message, end = compiler.root.read(data, 0)
            except (KeyError, ValueError, struct.error):
                continue
            if 0 <= len(data) - end <= compiler.spare:
                return message
        return None


class _Compiler:
    """Makes a reading function for each type. CDR aligns each number to its size; ROS 1 packs."""

    def __init__(self, definitions: Definitions, cdr: bool, order: str) -> None:
        self._definitions, self._cdr, self._order = definitions, cdr, order
        self._count = self._number("I").read
        self._types = {name: self._number(code) for name, code in NUMBERS.items()}
        self._types |= {name: self._text(wide=name == "wstring") for name in TEXTS}
        self._depths: dict[str, int] = {}
        self.budget = self.spare = 0  # values, and bytes past its end, that a message may have
        self.width = 4  # bytes in a character of a wstring
        self.used: set[str] = set()
        self.root = self._named(definitions.root, 0)

    def spend(self, values: int) -> None:
        self.budget -= values
        if self.budget < 0:
            raise ValueError("too many values")

    def _named(self, name: str, depth: int) -> _Type:
        if depth + self._depths.get(name, 0) > _MAX_DEPTH:
            raise InputError(f"its definition nests more than {_MAX_DEPTH} types, or itself")
        if name not in self._types:
            fields = self._definitions.fields(name)
            self._types[name] = self._message(fields, [self._field(f, depth + 1) for f in fields])
            self._depths[name] = 1 + max((self._depths.get(f.type, 0) for f in fields), default=0)
        return self._types[name]

    def _field(self, field: Field, depth: int) -> _Type:
        item = self._named(field.type, depth)
        self.used.add(field.type)
        if field.length is None:
            return item
        if field.type in NUMBERS:
            return self._array(np.dtype(self._order + NUMBERS[field.type]), field.length)
        return self._list(item, field.length)

    def _message(self, fields: list[Field], types: list[_Type]) -> _Type:
        names = [field.name for field in fields]
        steps = [(name, kind.read) for name, kind in zip(names, types, strict=True)]
        filler = self._cdr and not fields  # ROS 2 gives an empty message one byte

        def read(data: bytes, offset: int) -> tuple[Any, int]:
            message = SimpleNamespace()
            values = message.__dict__
            for name, read_field in steps:
                values[name], offset = read_field(data, offset)
            return message, offset + filler

        blank = SimpleNamespace(**{n: kind.blank for n, kind in zip(names, types, strict=True)})
        return _Type(read, blank, 1 + sum(kind.values for kind in types))

    def _number(self, code: str) -> _Type:
        layout = struct.Struct(self._order + code)
        unpack, size, mask = layout.unpack_from, layout.size, (layout.size - 1) * self._cdr

        def read(data: bytes, offset: int) -> tuple[Any, int]:
            offset += -offset & mask
            return unpack(data, offset)[0], offset + size

        return _Type(read, read(bytes(size), 0)[0])

    def _text(self, wide: bool) -> _Type:
        """A wstring counts characters of UTF-32 or, from newer Cyclone DDS, bytes of UTF-16."""
        read_count, order = self._count, "le" if self._order == "<" else "be"

        def read(data: bytes, offset: int) -> tuple[Any, int]:
            size, offset = read_count(data, offset)
            end = offset + size * (4 if wide and self.width == 4 else 1)
            encoding = f"utf-{8 * self.width}-{order}" if wide else "utf-8"
            return data[offset:end].decode(encoding, "replace").rstrip("\0"), end

        return _Type(read, "")

    def _array(self, dtype: np.dtype, length: int) -> _Type:
        read_count, mask = self._count, (dtype.itemsize - 1) * self._cdr

        def read(data: bytes, offset: int) -> tuple[Any, int]:
            count, offset = read_count(data, offset) if length == ANY_LENGTH else (length, offset)
            if count:
                offset += -offset & mask
            elif mask == 7:  # Fast DDS reserves padding that it does not write, and leaves it over
                self.spare += 8
            return np.frombuffer(data, dtype, count, offset), offset + count * dtype.itemsize

        return _Type(read, np.zeros(min(max(length, 0), 64), dtype))

    def _list(self, item: _Type, length: int) -> _Type:
        read_count, read_item = self._count, item.read

        def read(data: bytes, offset: int) -> tuple[Any, int]:
            count, offset = read_count(data, offset) if length == ANY_LENGTH else (length, offset)
            self.spend(count * item.values)
            items = [None] * count
            for index in range(count):
                items[index], offset = read_item(data, offset)
            return items, offset

        return _Type(read, [item.blank])
