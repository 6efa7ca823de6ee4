"""The dimensions and coordinates of a study's results, and arrays spread over them."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcsim.core.arrays import Array
from mcsim.study.expressions import Undefined, read_expression
from mcsim.study.fields import MAIN, in_order, result_label
from mcsim.study.grid import NONE, Grid, point_of
from mcsim.study.model import Axis, option_of
from mcsim.study.values import show

if TYPE_CHECKING:
    import xarray as xr

#: The coordinates that belong to no key of the study.
NO_KEYS = ("test", "alpha", "is_null", "is_kept")


class Row(NamedTuple):
    """One entry along the dimension `test`: a result of the study's test of that number."""

    label: str
    test: int
    result: str


def rows_of(grid: Grid, layouts: Sequence[set[tuple[str, ...]]]) -> list[Row]:
    """`layouts` are, by variant, the results that it was seen to give."""
    rows: dict[str, Row] = {}
    names = {test.name for test in grid.study.tests}
    for number, test in enumerate(grid.study.tests):
        seen = {layout for variant in grid.variants_of(number) for layout in layouts[variant]}
        for result in in_order(seen) or [MAIN]:
            label = result_label(test.name, result)
            while result and (label in rows or label in names):
                label += "'"
            rows[label] = Row(label, number, result)
    return list(rows.values())


def coordinate(values: Sequence[Any]) -> Array:
    """Numbers and flags stay what they are; anything else is labelled as it would be typed.

    So are whole numbers that no array of numbers holds exactly, such as seeds of 128 bits.
    """
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        numbers = np.array(values)
        pairs = zip(values, numbers.tolist(), strict=True)
        if numbers.dtype != object and all(show(a) == show(b) for a, b in pairs):
            return numbers
    return np.array([show(value) for value in values], dtype=object)


def places_of(results: "xr.Dataset | xr.DataArray", labels: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the indexers of some labels. xarray's `sel` would take flags for a mask."""
    found = {}
    for name, own in labels.items():
        places = results.get_index(name).get_indexer(np.ravel(own)).reshape(np.shape(own))
        if (places < 0).any():
            raise KeyError(f"not all values were found along {name}")
        found[name] = places
    return found


class Layout:
    """Where a grid's cells lie along the dimensions of its swept keys."""

    def __init__(self, grid: Grid) -> None:
        self.grid, study = grid, grid.study
        self.dims = study.dimensions()
        self.all_dims = ["test", "alpha", *self.dims]
        self._names = dict(zip((axis.key for axis in study.axes), self.dims, strict=True))
        self.sample_dims, self.test_dims = map(self._dims_of, (grid.sample_axes, grid.test_axes))

    def _dims_of(self, axes: Sequence[Axis]) -> list[str]:
        return [self._names[axis.key] for axis in axes]

    def coordinates(self) -> dict[str, Any]:
        """One for each dimension, for each key that moves with others or is derived, and flags."""
        grid, study, names = self.grid, self.grid.study, self.grid.study.coordinates()
        coords: dict[str, Any] = {}
        for dim, axis in zip(self.dims, study.axes, strict=True):
            labels = [",".join(map(show, row)) for row in axis.rows]
            coords[dim] = dim, coordinate(labels if axis.keys[1:] else axis.values)
            coords |= {names[key]: (dim, coordinate(axis.column(key))) for key in axis.keys}
        for key, text in study.derive.items():
            expression, sources = read_expression(text), grid.design.sources([key])
            axes = [axis for axis in study.axes if sources & {*axis.keys}]
            only_repeats = expression.is_name and option_of(expression.names[0]) == option_of(key)
            if axes and not only_repeats:
                coords[names[key]] = self._dims_of(axes), self._derived(key, axes)
        coords["is_null"] = self.sample_dims, grid.is_null.reshape(grid.shape)
        kept = grid.by_scenario(grid.variant_table[0]) != NONE
        if not kept.all():
            kept = kept.reshape(*grid.test_shape, *grid.shape)
            varied = [i for i in range(kept.ndim) if (kept != kept.take([0], i)).any()]
            dims = [[*self.test_dims, *self.sample_dims][i] for i in varied]
            coords["is_kept"] = dims, kept.any(axis=tuple(set(range(kept.ndim)) - set(varied)))
        return coords

    def _derived(self, key: str, axes: list[Axis]) -> Array:
        values = []
        for places in itertools.product(*(range(len(axis)) for axis in axes)):
            try:
                values.append(self.grid.design.value(key, point_of(axes, places)))
            except Undefined:
                values.append(np.nan)
        return coordinate(values).reshape([len(axis) for axis in axes])

    def spread(
        self, rows: list[Row], values_of: Callable[[int, int], Any], levels: int, absent: float
    ) -> Array:
        """Return, over `all_dims`, an array that is known by row and variant.

        `values_of` gives it by scenario, or by level and scenario. Cells left out get `absent`.
        """
        grid, shape = self.grid, (levels, self.grid.size)
        values = np.full((len(rows), *grid.test_shape, *shape), absent)
        for number, row in enumerate(rows):
            for places in np.ndindex(grid.test_shape):
                variants = grid.by_scenario(grid.variant_table[(row.test, *places)])
                for variant in set(np.unique(variants).tolist()) - {NONE}:
                    cells = variants == variant
                    own = np.broadcast_to(values_of(number, variant), shape)
                    values[(number, *places)][:, cells] = own[:, grid.representatives[cells]]
        return self.arrange(values)

    def arrange(self, values: Array) -> Array:
        """Put an array by row, the tests' axes, level and scenario in the order of `all_dims`."""
        dims = ["test", *self.test_dims, "alpha", *self.sample_dims]
        values = values.reshape(*values.shape[:-1], *self.grid.shape)
        return values.transpose([dims.index(name) for name in self.all_dims])
