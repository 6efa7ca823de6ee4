"""Spreads a variable that some results give by element over the dimensions of a surface."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsim.analysis.coordinates import Layout, Row
from mcsim.analysis.vectors.dimensions import ResultDimensions, takes_number
from mcsim.core.arrays import Array
from mcsim.study.shapes import Shape, Vector, places_in

#: A row's number and a variant.
Key = tuple[int, int]


def crossed(shapes: list[Shape]) -> Shape:
    """Return the shape with all their dimensions. Each repeats along those that it lacks."""
    return Shape(tuple(dict.fromkeys(each for shape in shapes for each in shape.dimensions)))


def _is_absent(values: Array, absent: Any) -> Array:
    return np.asarray(values == absent if absent == absent else np.isnan(values))


def spread_elements(
    layout: Layout,
    rows: list[Row],
    dimensions: ResultDimensions,
    shapes: Mapping[int, list[Shape]],
    vectors: Mapping[Key, Vector],
    numbers: Mapping[Key, Array],
    absent: Any,
) -> tuple[list[str], Array]:
    """Return a variable's dimensions and values. `shapes` are those that each row gives it.

    `vectors` are by element, level and scenario. `numbers` stand where there is no vector.
    """
    grid, levels = layout.grid, len(layout.grid.study.alpha)
    whole = crossed([shape for own in shapes.values() for shape in own])

    def values_of(row: int, variant: int) -> Array:
        values = np.full((whole.size, levels, grid.size), absent)
        if (number := numbers.get((row, variant))) is not None:
            own = shapes.get(row)
            takes = takes_number(own[0])[places_in(own[0], whole)] if own else slice(None)
            values[takes] = number
        if vector := vectors.get((row, variant)):
            has_none = _is_absent(vector.values, absent).all(axis=(0, 1))
            values = np.where(has_none, values, vector.values[places_in(vector.shape, whole)])
        return values.reshape(-1, grid.size)

    values = layout.spread(rows, values_of, whole.size * levels, absent)
    values = values.reshape(len(rows), whole.size, levels, *values.shape[2:])
    values = np.moveaxis(values, 1, -1)
    dims = [*layout.all_dims, *dimensions.names_of(whole)]
    return dims, values.reshape(*values.shape[:-1], *whole.lengths)
