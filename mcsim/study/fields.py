"""The names of the numbers that methods give.

One call gives one *result* or several, and each is some named numbers: its *fields*. A stored
column is one field of one result. Of a field that is a vector, the column holds the number of
elements that each call gave, and the vector is kept beside it under the same name.
"""

from collections.abc import Collection, Iterable
from typing import TypeVar

from mcsim.core.arrays import Floats
from mcsim.study.shapes import Vectors, entries

Value = TypeVar("Value")

#: The first field of a kind marks the kind, and the others are optional. A test with three
#: outcomes accepts if even `pvalue_lower` exceeds the level.
KINDS = (
    ("pvalue", "pvalue_lower"),
    ("statistic", "null_statistic"),
    ("estimate", "lower", "upper", "true_value"),
    ("lower", "upper", "true_value"),
)
#: The fields that have a meaning. Any other is averaged.
MEANINGS = (*dict.fromkeys(name for kind in KINDS for name in kind), "se")

#: The name of a result that has none, since it is the method's only or main one.
MAIN = ""
SEPARATOR = "\x1f"
#: Ends the name of a vector's column.
VECTOR = "\x1e"

#: The fields that share their elements. A *family* has elements if one of its leaders has.
ESTIMATES, DECISIONS = "estimate", "pvalue"
LEADERS = {
    ESTIMATES: ("estimate", "lower", "upper"),
    DECISIONS: ("pvalue", "statistic", "reject", "pvalue_lower", "null_statistic"),
}
#: The other members. One number will do for all elements.
FOLLOWERS = {ESTIMATES: ("se", "df", "true_value"), DECISIONS: ("true_null",)}


def column_name(result: str, field: str) -> str:
    return f"{result}{SEPARATOR}{field}" if result else field


def by_result(columns: dict[str, Value]) -> dict[str, dict[str, Value]]:
    results: dict[str, dict[str, Value]] = {}
    for column, value in columns.items():
        result, _, field = column.rpartition(SEPARATOR)
        results.setdefault(result, {})[field] = value
    return results


def is_vector(column: str) -> bool:
    return column.endswith(VECTOR)


def unmarked(column: str) -> str:
    """Return the name that a column would have if its field were a number."""
    return column.removesuffix(VECTOR)


def as_numbers(columns: dict[str, Floats], vectors: Vectors) -> dict[str, Floats]:
    """Return every number of some draws in a column of its own, such as `estimate[horizon=3]`."""
    numbers = {name: values for name, values in columns.items() if not is_vector(name)}
    for name, vector in vectors.items():
        if vector:
            numbers |= {unmarked(name) + element: values for element, values in entries(vector)}
    return numbers


def result_label(test: str, result: str) -> str:
    return f"{test}.{result}" if result else test


def in_order(layouts: Iterable[tuple[str, ...]]) -> list[str]:
    """Merge the orders in which calls named their results, whichever call came first."""
    fullest_first = sorted(layouts, key=lambda layout: (-len(layout), layout))
    return list(dict.fromkeys(name for layout in fullest_first for name in layout))


def essential(fields: Collection[str], returns: str) -> list[str]:
    """Return the fields without which a result has failed. `returns` is the method's option."""
    for kind in KINDS:
        if kind[0] in fields and returns in (kind[0].replace("lower", "estimate"), "pvalue"):
            return [name for name in kind if name in fields]
    return [name for name in MEANINGS if name in fields]


def evidence_field(fields: Collection[str], returns: str) -> str | None:
    """Name what a result's rejections are decided by, if it is a test."""
    order = ("statistic", "pvalue") if returns == "statistic" else ("pvalue", "statistic")
    return next((name for name in order if name in fields), None)
