"""R's own binary format, version 2, as far as data need it. "R Internals", section 1.8, has it."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

LOGICAL, INTEGER, REAL, COMPLEX, STRING, LIST, NULL = 10, 13, 14, 15, 16, 19, 254
_SYMBOL, _PAIR, _CHARACTERS, _REFERENCE = 1, 2, 9, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_LATIN1, _UTF8 = 1 << 14, 1 << 15
_TYPES = {
    LOGICAL: np.dtype("=i4"),
    INTEGER: np.dtype("=i4"),
    REAL: np.dtype(float),
    COMPLEX: np.dtype(complex),
}
_ONE, _TWO = struct.Struct("=i"), struct.Struct("=ii")
#: The native byte order, this format, and the releases of R that wrote it and can read it.
_HEAD = b"B\n" + struct.pack("=iii", 2, 0x030500, 0x020300)

NA_INTEGER = -(2**31)
NA_REAL = np.array(0x7FF00000000007A2, np.uint64).view(float)


@dataclass(slots=True)
class Value:
    """An R vector or list. `items` are an array of numbers, or a list of texts or of Values."""

    kind: int
    items: Any = ()
    attributes: dict[str, "Value"] = field(default_factory=dict)

    def texts(self, attribute: str) -> list[Any]:
        """Return an attribute such as `names` or `class`, or nothing."""
        own = self.attributes.get(attribute)
        return list(own.items) if own else []


def _characters(text: str | None) -> bytes:
    if text is None:
        return _TWO.pack(_CHARACTERS, -1)
    content = text.encode(errors="replace").replace(b"\0", b"")
    return _TWO.pack(_CHARACTERS | (0 if content.isascii() else _UTF8), len(content)) + content


def _pieces(value: Value) -> Iterator[bytes]:
    if value.kind == NULL:
        yield _ONE.pack(NULL)
        return
    flags = _HAS_ATTRIBUTES if value.attributes else 0
    flags |= _IS_OBJECT if "class" in value.attributes else 0
    yield _TWO.pack(value.kind | flags, len(value.items))
    if value.kind == LIST:
        for item in value.items:
            yield from _pieces(item)
    elif value.kind == STRING:
        yield from map(_characters, value.items)
    else:
        yield np.asarray(value.items, _TYPES[value.kind]).tobytes()
    for name, attribute in value.attributes.items():
        yield _TWO.pack(_PAIR | _HAS_TAG, _SYMBOL) + _characters(name)
        yield from _pieces(attribute)
    if value.attributes:
        yield _ONE.pack(NULL)


def serialize(value: Value) -> bytes:
    return _HEAD + b"".join(_pieces(value))


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._place, self._symbols = content, len(_HEAD), list[str]()

    def _integer(self) -> int:
        self._place += 4
        return int(_ONE.unpack_from(self._content, self._place - 4)[0])

    def _text(self) -> str | None:
        flags, length = _TWO.unpack_from(self._content, self._place)
        start = self._place + 8
        self._place = start + max(length, 0)
        encoding = "latin-1" if flags & _LATIN1 else "utf-8"
        return (
            None if length < 0 else self._content[start : self._place].decode(encoding, "replace")
        )

    def _symbol(self) -> str:
        if (flags := self._integer()) & 0xFF == _REFERENCE:
            return self._symbols[(flags >> 8) - 1]
        self._symbols.append(self._text() or "")
        return self._symbols[-1]

    def value(self) -> Value:
        if (kind := (flags := self._integer()) & 0xFF) == NULL:
            return Value(NULL)
        length = self._integer()
        if kind == LIST:
            value = Value(kind, [self.value() for _ in range(length)])
        elif kind == STRING:
            value = Value(kind, [self._text() for _ in range(length)])
        else:
            value = Value(kind, np.frombuffer(self._content, _TYPES[kind], length, self._place))
            self._place += value.items.nbytes
        while flags & _HAS_ATTRIBUTES and self._integer() != NULL:
            name = self._symbol()
            value.attributes[name] = self.value()
        return value


def unserialize(content: bytes) -> Value:
    return _Reader(content).value()
