"""What the trial refuses of the vectors that methods give."""

import math
from collections.abc import Iterable

import numpy as np

from mcsim.core.exceptions import InputError
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.study.component import Component
from mcsim.study.fields import by_result, column_name, essential, unmarked
from mcsim.study.shapes import MOST_ELEMENTS, Shape

_MOST_CROSSED = 10 * MOST_ELEMENTS


def check_vectors(outcome: Outcome, test: Component) -> None:
    """Refuse a vector that a result cannot do without, if its calls do not line up."""
    for result, fields in by_result(outcome.columns).items() if outcome.vectors else ():
        needed = essential([*map(unmarked, fields)], test.returns)
        for name in (name for name in fields if name != unmarked(name) in needed):
            who = f"the test {test.name} returned `{unmarked(name)}`"
            if (vector := outcome.vectors[column_name(result, name)]) is None:
                raise InputError(
                    f"{who} with other dimensions in one call than in another, or with over "
                    f"{MOST_ELEMENTS:,} different labels"
                )
            lengths = np.unique(fields[name][~np.isnan(fields[name])])
            if vector.shape.is_plain and len(lengths) > 1:
                raise InputError(
                    f"{who} with {lengths[0]:g} elements in one replication and {lengths[-1]:g} "
                    "in another of the same cell, and nothing tells which belong together. Label "
                    "them, as in pd.Series(values, index=labels), or keep one length"
                )


def check_crossing(variants: Iterable[dict[str, Shape | None]]) -> None:
    """A variable has the dimensions of all the methods that give it."""
    by_field: dict[str, dict[str, int]] = {}
    for fields in (own for shapes in variants for own in by_result(shapes).values()):
        for name, shape in fields.items():
            lengths = by_field.setdefault(unmarked(name), {})
            for each in shape.dimensions if shape else ():
                lengths[each.name] = max(len(each), lengths.get(each.name, 0))
    for name, lengths in by_field.items():
        if (size := math.prod(lengths.values())) > _MOST_CROSSED:
            raise InputError(
                f"the methods return `{name}` along {' and '.join(lengths)}, which together make "
                f"{size:,} elements; the limit is {_MOST_CROSSED:,}. Give those dimensions one name"
            )
