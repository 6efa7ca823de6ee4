"""Puts the true value that an `estimand` names beside a method's estimates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.study.estimands import true_value
from mcsim.study.fields import VECTOR, column_name, unmarked
from mcsim.study.scenario import Scenario
from mcsim.study.shapes import Shape, Vector

_ESTIMATES = ("estimate", "lower")


def _is_steady(shape: Shape, fields: dict[str, Floats]) -> bool:
    """Whether every call gave the same labels in the same order."""
    lengths = next(fields[name + VECTOR] for name in _ESTIMATES if name + VECTOR in fields)
    size = shape.size if shape.given is None else len(shape.given)
    is_ordered = all(each.ranks == tuple(range(len(each))) for each in shape.dimensions)
    return is_ordered and bool((np.isnan(lengths) | (lengths == size)).all())


def add_true_value(
    outcome: Outcome,
    result: str,
    fields: dict[str, Floats],
    estimand: Any,
    scenario: Scenario,
    facts: Mapping[str, float],
) -> None:
    """`fields` are the result's columns. Raises InputError if the value does not fit them."""
    vectors = (outcome.vectors.get(column_name(result, name + VECTOR)) for name in _ESTIMATES)
    leader = next(filter(None, vectors), None)
    if not (known := [~np.isnan(v) for k, v in fields.items() if unmarked(k) in _ESTIMATES]):
        return
    is_known, column = np.any(known, axis=0), column_name(result, "true_value")
    shape = leader.shape if leader else None
    values = true_value(estimand, scenario, facts, shape, not shape or _is_steady(shape, fields))
    outcome.vectors.pop(column + VECTOR, None)
    outcome.columns.pop(column + VECTOR, None)
    if values.size == 1:
        outcome.columns[column] = np.where(is_known, values.item(), np.nan)
    if leader and values.ndim:
        outcome.columns[column + VECTOR] = np.where(is_known, np.isfinite(values).sum(), np.nan)
        truths = np.where(is_known, values[:, None], np.nan)
        outcome.vectors[column + VECTOR] = Vector(leader.shape, truths)
