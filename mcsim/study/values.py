"""The plain data that stand for an option's value: how they are hashed, and how they are shown."""

import math
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

_CODE = {"_target_", "source"}
_BESIDE_CODE = {"arguments", "origin", "stream", "version"}

#: Kinds of sequence. An array's may go on with its dtype, and a tuple's with a name and fields.
LIST, TUPLE, ARRAY = "list", "tuple", "array"
#: The type of whatever can be written in one way only.
AS_IT_IS = ""


class TypedList(list[Any]):
    """A list that stands for a tuple or an array."""

    def __init__(self, items: Iterable[Any] = (), kind: str = TUPLE) -> None:
        super().__init__(items)
        self.kind = kind


def labelled(label: str, value: Any) -> dict[str, Any]:
    """Return a swept value that is shown by a name. The name never changes a result."""
    return {"_label_": label, "_value_": value}


def is_labelled(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"_label_", "_value_"}


def unlabelled(value: Any) -> Any:
    return value["_value_"] if is_labelled(value) else value


def is_code(value: Any) -> bool:
    """Whether a value stands for a user's object, or for what it returns given `arguments`."""
    return isinstance(value, dict) and value.keys() - _BESIDE_CODE == _CODE


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def filed_under(stream: str, version: str) -> str:
    """Return what stands for code in a result's key. In earlier releases the two were one."""
    return version if version == stream else f"{stream}/{version}"


def canonical(value: Any, by_stream: bool = False) -> Any:
    """Return a value in the form that is hashed: 1.0 is 1, and code is its version or stream."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, list | tuple):
        return [canonical(item, by_stream) for item in value]
    if not isinstance(value, dict):
        return value
    if is_labelled(value):
        return canonical(value["_value_"], by_stream)
    if not is_code(value):
        return {key: canonical(item, by_stream) for key, item in value.items()}
    stream, version = (str(value.get(key, value["source"])) for key in ("stream", "version"))
    name = stream if by_stream else filed_under(stream, version)
    return [name, canonical(value["arguments"])] if "arguments" in value else name


def type_of(value: Any) -> Any:
    """Return, as plain data, what `canonical` leaves out.

    A number's type is a word, and a mapping's a mapping. A sequence's is its kind and its items'
    types, or the one type that they share. Code has that of the arguments that it is built from.
    """
    if type(value) is float:
        return "-0.0" if value == 0 and math.copysign(1, value) < 0 else "float"
    if type(value) in (bool, int):
        return type(value).__name__
    if isinstance(value, list):
        kind, types = getattr(value, "kind", LIST), [*map(type_of, value)]
        return [kind, *(types[:1] if types[1:] == types[:-1] else types)]
    if is_labelled(value):
        return type_of(unlabelled(value))
    if is_code(value):
        return type_of(value.get("arguments"))
    if isinstance(value, dict):
        return {key: type_of(value[key]) for key in sorted(value)}
    return AS_IT_IS


def exactly(value: Any) -> str:
    """Return a text that values share only if they are equal, and of one type."""
    return repr((canonical(value), type_of(value)))


def distinct(values: list[Any]) -> list[Any]:
    return list({exactly(value): value for value in values}.values())


def show(value: Any) -> str:
    """Write a value as it would be typed."""
    if is_labelled(value):
        return value["_label_"]
    if isinstance(value, dict) and "_target_" in value:
        return value["_target_"].rpartition(":")[2]
    if isinstance(value, list):
        return f"[{','.join(map(show, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def tidy(value: float) -> float:
    """Remove the noise that arithmetic leaves in a short decimal, as in 0.15000000000000002."""
    if abs(value) < 2**53 and value == int(value):
        return value
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= 1e-14 * abs(value) else value


def reads_as(given: str, value: str) -> bool:
    """Whether a value that a user typed is one that `show` wrote, as 0.50 is 0.5."""
    try:
        if given == value or Decimal(given) == Decimal(value):
            return True
        return float(given) == float(value) and abs(float(value)) < 2**53
    except (ValueError, InvalidOperation):
        return False
