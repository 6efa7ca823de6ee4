"""Reduces the draws of vectors to counts: for each element, and for all of them jointly."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from mcsim.analysis.intervals import USUAL_CONFIDENCE
from mcsim.analysis.summary.exact_sums import Tally, combine
from mcsim.analysis.summary.joint import tally_coverage, tally_rejections
from mcsim.analysis.summary.tallies import OWN, is_averaged, tally_own, tally_result
from mcsim.core.arrays import Floats, Integers
from mcsim.study.fields import (
    ESTIMATES,
    FOLLOWERS,
    LEADERS,
    VECTOR,
    by_result,
    column_name,
    unmarked,
)
from mcsim.study.shapes import Shape, Vector, Vectors, make_room, union

#: The one count of each text.
TIMES = "times"
_VALUES_AT_ONCE = 200_000

#: Fields by element, scenario and replication.
Members = dict[str, Floats]


def group_of(field: str) -> str:
    """Name the counts of a field's own mean or shares. Those of a family have its name."""
    return OWN + field


def by_group(counts: Vectors) -> dict[str, Vectors]:
    """Sort the counts of one result."""
    groups: dict[str, Vectors] = {}
    for name, count in counts.items():
        group, _, own = name.rpartition(VECTOR)
        groups.setdefault(group, {})[own] = count
    return groups


def _by_element(count: Callable[[Members], Tally], members: Members) -> dict[str, Integers]:
    """Count each element of each scenario as one of a number would be counted."""
    elements, scenarios, replications = next(iter(members.values())).shape
    rows = {name: values.reshape(-1, replications) for name, values in members.items()}
    counts, step = Tally(), max(_VALUES_AT_ONCE // replications, 1)
    for first in range(0, elements * scenarios, step):
        some = slice(first, first + step)
        for name, own in count({name: values[some] for name, values in rows.items()}).items():
            if name not in counts:
                counts[name] = np.zeros(elements * scenarios, np.int64)
            counts[name][some] = own
    return {name: own.reshape(elements, scenarios) for name, own in counts.items()}


def _family(
    family: str, vectors: dict[str, Vector], numbers: dict[str, Floats]
) -> tuple[Shape, Members] | None:
    """A follower counts only for the elements that its replication has."""
    names = (*LEADERS[family], *FOLLOWERS[family])
    own = {k: vectors[k] for k in names if k in vectors and not vectors[k].shape.is_text}
    if not any(name in own for name in LEADERS[family]):
        return None
    shapes: list[Shape | None] = [vector.shape for vector in own.values()]
    if (shape := reduce(union, shapes)) is None:
        return None
    members = {name: own[name].on(shape) for name in LEADERS[family] if name in own}
    is_absent = np.logical_and.reduce([np.isnan(values) for values in members.values()])
    for name in (name for name in FOLLOWERS[family] if name in own or name in numbers):
        values = numbers.get(name, np.nan)
        if name in own:
            values = np.where(np.isnan(numbers[name + VECTOR]), values, own[name].on(shape))
        members[name] = np.where(is_absent, np.nan, values)
    return shape, members


def _own_counts(field: str, vector: Vector) -> dict[str, Integers]:
    if vector.shape.is_text:
        return {TIMES: np.count_nonzero(~np.isnan(vector.values), axis=-1)}
    if not is_averaged(field):
        return {}
    return _by_element(lambda some: tally_own(field, some[field]), {field: vector.values})


def tally_vectors(
    columns: dict[str, Floats],
    vectors: Vectors,
    alpha: Sequence[float],
    confidence: float = USUAL_CONFIDENCE,
) -> tuple[Tally, Vectors]:
    """Return the joint counts by scenario, and the others by element and scenario."""
    joint, counts, numbers = Tally(), Vectors(), by_result(columns)
    for result, given in by_result(vectors).items():
        own = {unmarked(name): vector for name, vector in given.items() if vector}
        groups = {group_of(k): (vector.shape, _own_counts(k, vector)) for k, vector in own.items()}
        for family in LEADERS:
            if found := _family(family, own, numbers.get(result, {})):
                shape, members = found
                count = partial(tally_result, alpha=alpha, confidence=confidence)
                groups[family] = shape, _by_element(count, members)
                if family == ESTIMATES:
                    of_all = tally_coverage(members, numbers[result], confidence)
                else:
                    of_all = tally_rejections(members, numbers[result], alpha)
                joint |= {column_name(result, name): each for name, each in of_all.items()}
        for group, (shape, tallied) in groups.items():
            for name, each in tallied.items():
                counts[column_name(result, group + VECTOR + name)] = Vector(shape, each)
    return joint, counts


def add_counts(total: Vectors, more: Vectors, size: int, scenarios: Integers | slice) -> None:
    """Add those of some scenarios to the counts over `size` of them."""
    for name, counts in more.items():
        if room := make_room(total, name, counts, (size,)):
            held, own = room
            held[:, scenarios] = combine(name.rpartition(VECTOR)[2], held[:, scenarios], own)
