"""Every stored number under the study's own labels, read only when it is asked for."""

import json
import math
import secrets
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.analysis.coordinates import Layout, Row, coordinate
from mcsim.analysis.draws.elements import read_filled
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.variable_names import key_names, variable_for
from mcsim.analysis.vectors.spreading import crossed
from mcsim.analysis.vectors.views import ADDRESS
from mcsim.core.arrays import Array, Integers
from mcsim.study.fields import MEANINGS, SEPARATOR, VECTOR, column_name, unmarked
from mcsim.study.grid import NONE
from mcsim.study.shapes import Shape, places_in

_VALUES_A_CHUNK, _FEWEST_REPLICATIONS = 4_000_000, 1000


def field_names(draws: Draws) -> dict[str, str]:
    """Return the variable for each field that any method gave: first those with a meaning."""
    grid = draws.grid
    columns = (name for v in range(len(grid.variants)) for name in draws.all_columns(v))
    fields = {unmarked(name).rpartition(SEPARATOR)[2] for name in columns}
    ordered = [*(name for name in MEANINGS if name in fields), *sorted(fields - {*MEANINGS})]
    taken = key_names(grid.study)
    return {name: variable_for(name, taken) for name in ordered}


def read_texts(
    draws: Draws, scenarios: Integers, variant: int, span: range, column: str, shape: Shape
) -> Array:
    """Return a text by scenario and replication, and NaN where there is none."""
    every = np.arange(shape.size)
    is_given = draws.read_vector(scenarios, variant, span, column + VECTOR, shape, every) == 1
    labels = np.array(shape.dimensions[0].labels, dtype=object)
    texts = labels[is_given.argmax(axis=0)]
    texts[~is_given.any(axis=0)] = np.nan
    return texts


class _Field:
    """One field, over row, the tests' axes, the samples' axes, replication and its own dimensions.

    A result that lacks one of those dimensions repeats along it.
    """

    def __init__(self, draws: Draws, field: str) -> None:
        self._draws, self._field, grid = draws, field, draws.grid
        shapes = [
            shape
            for row in draws.rows
            for variant in grid.variants_of(row.test)
            if (shape := draws.dimensions.of(variant, row.result).get(field))
        ]
        self.elements = crossed([shape for shape in shapes if not shape.is_text])
        self.dtype = np.dtype(object if any(shape.is_text for shape in shapes) else float)
        cells = (len(draws.rows), *grid.test_shape, *grid.shape)
        self.shape = (*cells, draws.replications, *self.elements.lengths)
        self.ndim, self._replication = len(self.shape), len(cells)

    def _read(
        self, row: Row, variant: int, cells: Integers, span: range, elements: Integers
    ) -> Array:
        draws, column = self._draws, column_name(row.result, self._field)
        if (own := draws.dimensions.of(variant, row.result).get(self._field)) is None:
            return draws.read(cells, variant, span, [column])[column][..., None]
        if own.is_text:
            return read_texts(draws, cells, variant, span, column, own)[..., None]
        places = places_in(own, self.elements)[elements]
        return np.moveaxis(read_filled(draws, cells, variant, span, column, own, places), 0, -1)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        grid, last = self._draws.grid, self._replication
        split = 1 + len(grid.test_shape)
        places = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        scenarios = np.arange(grid.size).reshape(grid.shape)[key[split:last]].ravel()
        elements = np.arange(self.elements.size).reshape(self.elements.lengths)
        elements, span = elements[key[last + 1 :]].ravel(), places[last]
        lengths = (*map(len, places[:split]), len(scenarios), len(span), len(elements))
        values = np.full(lengths, np.nan, self.dtype)
        for index in np.ndindex(values.shape[:split]):
            number, *point = (own[i] for own, i in zip(places, index, strict=False))
            row = self._draws.rows[number]
            variants = grid.by_scenario(grid.variant_table[(row.test, *point)])[scenarios]
            for variant in set(variants.tolist()) - {NONE}:
                cells = variants == variant
                values[index][cells] = self._read(row, variant, scenarios[cells], span, elements)
        return values.reshape([*map(len, places)])


def _chunks(draws: Draws, elements: Shape) -> tuple[int, ...]:
    """A unit holds some replications of many scenarios, so a chunk does too."""
    room, lengths = _VALUES_A_CHUNK // _FEWEST_REPLICATIONS, list[int]()
    for length in reversed([*draws.grid.shape, *elements.lengths]):
        lengths.insert(0, min(length, room))
        room = max(room // length, 1)
    replications = (
        _VALUES_A_CHUNK // math.prod(lengths) // _FEWEST_REPLICATIONS * _FEWEST_REPLICATIONS
    )
    lengths.insert(len(draws.grid.shape), replications)
    return (1,) * (1 + len(draws.grid.test_shape)) + (*lengths,)


def lazy_dataset(draws: Draws) -> xr.Dataset:
    import dask.array

    layout, study, arrays = Layout(draws.grid), draws.grid.study, {}
    dims = ["test", *layout.test_dims, *layout.sample_dims, "replication"]
    for name, variable in field_names(draws).items():
        field = _Field(draws, name)
        values = dask.array.from_array(
            field,
            _chunks(draws, field.elements),
            f"draws-{secrets.token_hex(8)}",
            meta=np.empty((0,) * field.ndim, field.dtype),
            fancy=False,
            getitem=_get,
        )
        arrays[variable] = [*dims, *draws.dimensions.names_of(field.elements)], values
    coords = {"test": coordinate([row.label for row in draws.rows]), **layout.coordinates()}
    coords["replication"] = pd.RangeIndex(draws.replications)
    used = {name for own, _ in arrays.values() for name in own}
    coords |= {k: v for k, v in draws.dimensions.coordinates().items() if k in used}
    dataset = xr.Dataset(
        arrays, coords, {"config": json.dumps(study.to_data()), "seed": study.seed}
    )
    return dataset.transpose("test", *layout.dims, "replication", ...)


def _get(field: _Field, key: tuple[slice, ...], *_: Any, **__: Any) -> Array:
    """A getter of our own keeps Dask from merging later indexing into the read."""
    return field[key]


def with_addresses(surface: xr.Dataset, draws: Draws) -> xr.Dataset:
    """Add where each cell's draws are, so that any selection of the surface can find them."""
    layout, levels = Layout(draws.grid), len(draws.grid.study.alpha)
    getters = (
        lambda row, _: row,
        lambda _, variant: variant,
        lambda *_: np.arange(draws.grid.size),
    )
    labels = coordinate([row.label for row in draws.rows])
    arrays = {
        name: xr.DataArray(
            layout.spread(draws.rows, get, levels, NONE), {"test": labels}, layout.all_dims
        )
        .isel(alpha=0)
        .reindex(test=surface["test"], fill_value=NONE)
        for name, get in zip(ADDRESS, getters, strict=True)
    }
    return surface.assign(arrays)


class Address(NamedTuple):
    """Where the draws of some cells are. `places` numbers those cells in their selection."""

    row: Row
    variant: int
    scenarios: Integers
    places: Integers


def addresses(cells: xr.Dataset, draws: Draws) -> Iterator[Address]:
    """Group the cells of a selection that were run, numbered in the order of its dimensions."""
    dims = [name for name in cells["n_ok"].dims if name != "alpha"]
    is_run = (cells["n_ok"] + cells["n_failed"] > 0) & cells.coords.get("is_kept", True)
    is_run = is_run.any([d for d in is_run.dims if d == "alpha"])
    rows, variants, scenarios = (cells[name].transpose(*dims).values.ravel() for name in ADDRESS)
    usable = is_run.transpose(*dims).values.ravel() & (variants != NONE)
    for row, variant in np.unique(np.column_stack([rows, variants])[usable], axis=0).tolist():
        places = np.flatnonzero(usable & (rows == row) & (variants == variant))
        yield Address(draws.rows[row], variant, scenarios[places], places)
