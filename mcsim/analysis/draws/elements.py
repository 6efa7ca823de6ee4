"""A store's draws at one element of its vectors, where they are numbers like any others."""

from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import Row
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.vectors.dimensions import takes_number
from mcsim.analysis.vectors.views import view_along
from mcsim.core.arrays import Floats, Integers
from mcsim.core.exceptions import InputError
from mcsim.study.fields import FOLLOWERS, SEPARATOR, VECTOR, column_name
from mcsim.study.shapes import Shape

_VALUES_HELD = 16_000_000
_FOR_ALL_ELEMENTS = {name for names in FOLLOWERS.values() for name in names}


def shapes_in(draws: Draws) -> list[Shape]:
    """Return one shape for each set of dimensions that numbers have."""
    shapes = (
        shape
        for row in draws.rows
        for variant in draws.grid.variants_of(row.test)
        for shape in draws.dimensions.of(variant, row.result).values()
    )
    return list({shape.dimensions: shape for shape in shapes if not shape.is_text}.values())


class ElementDraws(Draws):
    """The vectors with the dimensions of `shape` read as their `element` of that number.

    Neighbouring elements are read together and held, so go through them in order.
    """

    def __init__(self, draws: Draws, shape: Shape, element: int = 0) -> None:
        vars(self).update(vars(draws))
        self._whole, self.shape, self.element = draws, shape, element
        self._vectors: list[set[str]] = [set() for _ in draws.grid.variants]
        self.columns, self._fields = [dict(own) for own in draws.columns], {}
        for row in draws.rows:
            variants = draws.grid.variants_of(row.test)
            vectors = {
                column_name(row.result, name): None
                for variant in variants
                for name, own in draws.dimensions.of(variant, row.result).items()
                if own.dimensions == shape.dimensions and not own.is_text
            }
            for variant in variants:
                self._vectors[variant].update(vectors)
                self.columns[variant] |= vectors
        an_element = draws.grid.size * max(draws.replications, 1) * sum(map(len, self._vectors))
        self._together = _VALUES_HELD // max(an_element, 1)
        self._first, self._held = 0, dict[tuple[object, ...], Floats]()

    def each(self) -> Iterator["ElementDraws"]:
        for self.element in range(self.shape.size):  # noqa: B020
            yield self

    def is_vector(self, variant: int, result: str, field: str) -> bool:
        return column_name(result, field) in self._vectors[variant]

    def read(
        self,
        scenarios: Integers,
        variant: int,
        span: range | None = None,
        columns: Collection[str] | None = None,
    ) -> dict[str, Floats]:
        span = range(self.replications) if span is None else span
        together = max(self._together, 1)
        first = self.element - self.element % together
        if first != self._first or not self._together:
            self._first, self._held = first, {}
        elements = np.arange(first, min(first + together, self.shape.size))
        found = {}
        for name in self.columns[variant] if columns is None else columns:
            if (key := (scenarios.tobytes(), variant, span, name)) not in self._held:
                self._held[key] = self._read_elements(scenarios, variant, span, name, elements)
            found[name] = self._held[key][self.element - first].copy()
        return found

    def _read_elements(
        self, scenarios: Integers, variant: int, span: range, name: str, elements: Integers
    ) -> Floats:
        if name in self._vectors[variant]:
            return read_filled(self._whole, scenarios, variant, span, name, self.shape, elements)
        numbers = self._whole.read(scenarios, variant, span, [name])[name]
        return np.broadcast_to(numbers, (len(elements), *numbers.shape))


def _has_numbers(draws: Draws, row: Row) -> bool:
    """Whether an estimate or a test of a result is one number."""
    for variant in draws.grid.variants_of(row.test):
        numbers = {*draws.fields(variant, row.result)} - {*draws.dimensions.of(variant, row.result)}
        if numbers - _FOR_ALL_ELEMENTS:
            return True
    return False


def at_one_element(cells: xr.Dataset, draws: Draws) -> tuple[xr.Dataset, Draws]:
    """Return cells and draws that have only numbers: those of an element, if one is selected."""
    for shape in shapes_in(draws):
        labels = draws.dimensions.labels_of(shape)
        if all(cells.sizes[name] == 1 for name in labels):
            is_it = np.all([own == cells[name].item() for name, own in labels.items()], axis=0)
            view = view_along(cells, list(labels)).isel(dict.fromkeys(labels, 0))
            return view, ElementDraws(draws, shape, int(is_it.argmax()))
    rows = (row for row in draws.rows if row.label in cells["test"].values)
    if (shapes := shapes_in(draws)) and not any(_has_numbers(draws, row) for row in rows):
        first = draws.dimensions.labels_of(shapes[0]).items()
        example = " ".join(f"{name}={labels[0]}" for name, labels in first)
        raise InputError(f"this figure shows one element of a vector; select it, as in {example}")
    return view_along(cells), draws


def read_filled(
    draws: Draws,
    scenarios: Integers,
    variant: int,
    span: range,
    column: str,
    shape: Shape,
    elements: Integers,
) -> Floats:
    """Return some elements of a field, which in some replications may have been one number."""
    values = draws.read_vector(scenarios, variant, span, column + VECTOR, shape, elements)
    if column not in draws.columns[variant]:
        return values
    numbers, lengths = draws.read(scenarios, variant, span, [column, column + VECTOR]).values()
    is_for_all = column.rpartition(SEPARATOR)[2] in _FOR_ALL_ELEMENTS
    takes = takes_number(shape)[elements] | is_for_all
    return np.where(takes[:, None, None] & np.isnan(lengths), numbers, values)
