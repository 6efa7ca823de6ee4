"""The entries of `sweep`: a key's values, values with labels, and keys that move together."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mcsim.config.catalogue import CHOICE_KEYS, GROUPS
from mcsim.config.options import is_object
from mcsim.config.syntax.overrides import Sweep, check_rows, parse_value
from mcsim.core.exceptions import InputError
from mcsim.study.model import label_of, option_of
from mcsim.study.values import tidy

#: In a row of `cells`, a key that is left to its usual value.
UNSET: Any = type("Unset", (), {"__repr__": lambda _: "nothing"})()


@dataclass(frozen=True)
class Labelled:
    label: str
    value: Any

    def __repr__(self) -> str:
        return f"{{{self.label}: {self.value!r}}}"


def flatten(sweeps: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys and their values. Below a whole key, a mapping gives its values labels."""
    if not isinstance(sweeps, Mapping):
        raise InputError("sweep must map keys to values, as in `dgp.n: [50, 100, 200]`")
    for key, values in sweeps.items():
        if not isinstance(key, str):
            meant = ",".join(map(str, key)) if isinstance(key, tuple) else "dgp.n"
            raise InputError(
                f"a key of sweep must be text; got {key!r}. Keys that move together are joined by "
                f'commas, as in "{meant}": [[10, 30], [30, 10]]'
            )
        if isinstance(values, Mapping) and _holds_keys(prefix + key, values):
            yield from flatten(values, f"{prefix}{key}.")
        else:
            yield prefix + key, values


def _holds_keys(key: str, mapping: Mapping[Any, Any]) -> bool:
    if key == "tests" or (key.startswith("tests.") and "," not in key):
        return not (label_of(key) and option_of(key).isidentifier())

    def is_choice(value: Any) -> bool:
        return bool(value.keys() & CHOICE_KEYS) if isinstance(value, Mapping) else is_object(value)

    return key in GROUPS and not any(map(is_choice, mapping.values()))


def sweep_from(key: str, given: Any) -> Sweep:
    """Read an entry's values: a list, a mapping from labels, or text in Hydra's grammar."""
    if isinstance(given, str):
        given = parse_value(key, given)
    if isinstance(given, Sweep):
        return given
    if isinstance(given, Mapping):
        return Sweep(tuple(Labelled(str(label), value) for label, value in given.items()))
    if isinstance(given, range) or getattr(given, "ndim", 0) > 0:
        check_rows(key, getattr(given, "iloc", given))
    if hasattr(given, "tolist"):
        given = list(given) if getattr(given, "ndim", 0) > 1 else given.tolist()
    if isinstance(given, range):
        return Sweep(given)
    return Sweep(tuple(given) if isinstance(given, list | tuple | zip) else (given,))


def columns_from(key: str, given: Any) -> dict[str, Sweep]:
    """Read the rows of keys that move together."""
    keys, rows = [name.strip() for name in key.split(",")], sweep_from(key, given).values
    rows = tuple(row.tolist() if hasattr(row, "tolist") else row for row in rows)
    if not all(keys) or len(set(keys)) < len(keys):
        raise InputError(f"'{key}' must name different keys, with one comma between two")
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != len(keys):
            example = ", ".join(str(list(range(i, i + len(keys)))) for i in (1, len(keys) + 1))
            raise InputError(
                f"{key}: each row needs {len(keys)} values, one a key, as in [{example}]; "
                f"got {row!r:.60}"
            )
    return {name: Sweep(tuple(row[i] for row in rows)) for i, name in enumerate(keys)}


@contextmanager
def naming_row(given: Any, row: int) -> Iterator[None]:
    """If a value came from a table, put its place before any complaint. Rows count from 1."""
    try:
        yield
    except InputError as error:
        if isinstance(given, Sweep) and given.column:
            raise InputError(f"{given.column.place(row)}: {error}") from None
        raise


def converted(key: str, sweep: Sweep, convert: Callable[[str, Any], Any], usual: Any) -> list[Any]:
    """Return a sweep's values as its key takes them. A blank stands for the `usual` value."""
    values = []
    for row, value in enumerate(_as_meant(sweep, usual), 1):
        with naming_row(sweep, row):
            if value is UNSET and usual is UNSET:
                raise InputError(f"a row has no value for {key}, which has no default")
            values.append(convert(key, usual if value is UNSET else value))
    return values


def _as_meant(sweep: Sweep, usual: Any) -> tuple[Any, ...]:
    """Whether a table's 10.0 means 10 shows only in the type of the option's usual value."""
    if (column := sweep.column) is None or type(usual) is float:
        return sweep.values
    is_whole = all(value.is_integer() for value in sweep.values if type(value) is float)
    if is_whole and (column.has_gap or (column.is_from_file and type(usual) is int)):
        return tuple(int(v) if type(v) is float and abs(v) < 2**53 else v for v in sweep.values)
    return sweep.values


def clean(values: list[Any]) -> list[Any]:
    """Remove the rounding noise that floating-point ranges leave in swept numbers."""
    floats = [value for value in values if isinstance(value, float) and math.isfinite(value)]
    spans_zero = bool(floats) and min(floats) < 0 < max(floats)
    noise = 1e-14 * min(-min(floats), max(floats)) if spans_zero else 0.0
    return [(0.0 if abs(v) <= noise else tidy(v)) if isinstance(v, float) else v for v in values]
