"""Keeps a value's type on its way to plain data and JSON, and builds the value again for code."""

import json
from collections import namedtuple
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from mcsim.study.values import ARRAY, AS_IT_IS, LIST, TUPLE, TypedList, is_code, show, unlabelled

#: How YAML 1.1, R and spreadsheets write true and false.
FLAG_WORDS = dict.fromkeys(("true", "yes", "on", "t", "y"), True)
FLAG_WORDS |= dict.fromkeys(("false", "no", "off", "f", "n"), False)
#: What spreadsheets and people write for false in other languages. None is read as a flag.
FOREIGN_FALSE = frozenset(
    {"falsch", "faux", "falso", "onwaar", "falsk", "falskt", "usann", "epätosi", "fałsz", "hamis"}
    | {"nepravda", "yanlış", "yanliş", "ложь", "nein", "non", "nee", "nej", "nei", "nie", "não"}
)

_SCALARS: dict[str, Callable[[Any], Any]] = {
    AS_IT_IS: lambda value: value,
    "bool": lambda value: FLAG_WORDS[value.lower()] if isinstance(value, str) else bool(value),
    "int": int,
    "float": lambda value: value + 0.0,
    "-0.0": lambda _: -0.0,
    "null": lambda _: None,
}


def kind_of(sequence: Any) -> str:
    """Return the kind of one of Python's or NumPy's sequences, or of a list that stands for one."""
    if isinstance(sequence, list):
        return getattr(sequence, "kind", LIST)
    if hasattr(sequence, "_fields"):
        return " ".join([TUPLE, type(sequence).__name__, *sequence._fields])
    if isinstance(sequence, tuple):
        return TUPLE
    dtype = np.asarray(sequence).dtype
    is_usual = dtype.kind not in "iuf" or dtype == np.array(sequence.tolist()).dtype
    return ARRAY if is_usual else f"{ARRAY} {dtype}"


def listed(items: Iterable[Any], kind: str) -> list[Any]:
    return list(items) if kind == LIST else TypedList(items, kind)


def untyped(value: Any) -> Any:
    """Return a copy with lists for all sequences."""
    if isinstance(value, dict):
        return {key: untyped(item) for key, item in value.items()}
    return [*map(untyped, value)] if isinstance(value, list) else value


def to_json_data(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: to_json_data(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    items = [*map(to_json_data, value)]
    return {"_kind_": value.kind, "_items_": items} if isinstance(value, TypedList) else items


def from_json_data(data: Any) -> Any:
    if isinstance(data, list):
        return [*map(from_json_data, data)]
    if not isinstance(data, dict):
        return data
    if data.keys() == {"_kind_", "_items_"}:
        return TypedList(map(from_json_data, data["_items_"]), data["_kind_"])
    return {key: from_json_data(item) for key, item in data.items()}


@cache
def _named_tuple(name: str, *fields: str) -> Any:
    return namedtuple(name, fields, rename=True)


def built(value: Any, own_type: Any) -> Any:
    """Return a new object of some type, which may be that of any value equal to this one."""
    if isinstance(own_type, str):
        return _SCALARS[own_type](value)
    if isinstance(own_type, dict):
        return {key: built(item, own_type[key]) for key, item in value.items()}
    (kind, *details), types = own_type[0].split(), own_type[1:]
    items = [built(item, types[place % len(types)]) for place, item in enumerate(value)]
    if kind == ARRAY:
        return np.array(items, *details)
    if kind == TUPLE:
        return _named_tuple(*details)(*items) if details else tuple(items)
    return items


def show_typed(value: Any) -> str:
    """Write a value so that its type shows."""
    value = unlabelled(value)
    if isinstance(value, list):
        kind, items = kind_of(value).split(), ",".join(map(show_typed, value))
        return {LIST: f"[{items}]", TUPLE: f"({items})", ARRAY: f"{kind[-1]}([{items}])"}[kind[0]]
    if is_code(value):
        return f"{show(value)}({show_typed(value.get('arguments', {}))[1:-1]})"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{show_typed(item)}" for key, item in value.items()) + "}"
    return repr(value) if isinstance(value, float | str) else show(value)


def type_in_text(own_type: Any) -> str:
    return json.dumps(own_type, separators=(",", ":"))
