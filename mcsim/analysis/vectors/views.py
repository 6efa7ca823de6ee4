"""A surface whose variables differ in their dimensions, as several in which they do not.

Tables and figures take such *views*. In each, a result's dimension is one more swept key.
"""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mcsim.analysis.variable_names import COUNTS, DOMINATED, USED, error_of

#: An attribute of a surface: by label and variable, the dimensions that a result gives it.
SHAPES = "shapes"
_ELEMENTS = "elements"
#: The variables that say where a cell's draws are. They belong to every view.
ADDRESS = ("_row", "_variant", "_scenario")


def shapes_of(surface: xr.Dataset) -> dict[str, dict[str, list[str]]]:
    return dict(json.loads(surface.attrs.get(SHAPES, "{}")))


def result_dimensions(surface: xr.Dataset) -> list[str]:
    """Name the dimensions that the results bring, in a surface or in a view."""
    own = (dims for by_name in shapes_of(surface).values() for dims in by_name.values())
    names = [*(name for dims in own for name in dims), *surface.attrs.get(_ELEMENTS, ())]
    return [name for name in dict.fromkeys(names) if name in surface.dims]


def _base_names(surface: xr.Dataset) -> dict[str, str]:
    """Return the variable that each belongs to, as its error, its marks or its count."""
    own = json.loads(surface.attrs["averaged"])
    bases = {str(name): str(name) for name in surface.data_vars if name not in COUNTS}
    for name in list(bases):
        parts = (error_of(name), name + DOMINATED, name + USED)
        bases |= {part: name for part in parts if part in bases and part not in own}
    return bases


def view_along(surface: xr.Dataset, dims: Sequence[str] = ()) -> xr.Dataset:
    """Keep what has just these dimensions beside the study's. All tests stay."""
    shapes, every = shapes_of(surface), result_dimensions(surface)
    if not shapes:
        return surface
    labels, counts = surface["test"].values.tolist(), surface["n_ok"].variable
    sizes = {name: surface.sizes[name] for name in (*counts.dims, *dims)}
    variables = {name: surface.variables[name].set_dims(sizes) for name in COUNTS}
    for name, base in _base_names(surface).items():
        is_own = [shapes.get(label, {}).get(base, []) == [*dims] for label in labels]
        if name in ADDRESS:
            variables[name] = surface.variables[name]
        elif any(is_own) or base == "rejection_rate":
            values = surface.variables[name]
            values = values.isel({d: 0 for d in values.dims if d in every and d not in dims})
            absent = np.nan if values.dtype.kind == "f" else values.dtype.type(0)
            variables[name] = values.set_dims(sizes).where(xr.Variable("test", is_own), absent)
    coords = {k: v.variable for k, v in surface.coords.items() if k not in every or k in dims}
    attrs = {name: value for name, value in surface.attrs.items() if name != SHAPES}
    view = xr.Dataset(variables, coords, attrs | ({_ELEMENTS: [*dims]} if dims else {}))
    view.encoding = surface.encoding
    return view


def _trimmed(view: xr.Dataset, dims: Sequence[str], vector_tests: Sequence[str]) -> xr.Dataset:
    """Drop the tests and elements without a value. A test that always fails stays a number."""
    names = [name for name, base in _base_names(view).items() if name == base not in ADDRESS]
    known = np.logical_or.reduce([view.variables[name].notnull().values for name in names])
    has = xr.DataArray(known, dims=view["n_ok"].dims)
    is_shown = has.any([name for name in has.dims if name != "test"]).values
    if not dims:
        return view.isel(test=is_shown | ~np.isin(view["test"].values, vector_tests))
    has = has.any(["test", "alpha"])
    is_used = {name: has.any([d for d in has.dims if d != name]).values for name in dims}
    kept = (has | ~has.any(dims)).isel(is_used)
    view = view.isel(test=is_shown).isel(is_used)
    if kept.all():
        return view
    return view.assign_coords(is_kept=(kept & view.coords.get("is_kept", True)).variable)


def views(surface: xr.Dataset) -> list[xr.Dataset]:
    """Return one for each set of dimensions that has a value: first that of the numbers."""
    if not (shapes := shapes_of(surface)):
        return [surface]
    labels = [label for label in surface["test"].values.tolist() if label in shapes]
    kinds = dict.fromkeys([(), *(tuple(d) for label in labels for d in shapes[label].values())])
    found = (_trimmed(view_along(surface, dims), dims, labels) for dims in kinds)
    return [view for view in found if view.sizes["test"]] or [view_along(surface)]


def views_with(surface: xr.Dataset, names: Sequence[str]) -> list[tuple[xr.Dataset, list[str]]]:
    """Return the views that have any of some variables, each with those. No names stand for all.

    If a variable is in none, it goes with the first.
    """
    every = views(surface)
    if not names or not every[1:]:
        return [(view, [*names]) for view in every]
    held = [[n for n in names if n in view and view[n].notnull().any()] for view in every]
    held[0] += [name for name in names if not any(name in own for own in held)]
    return [(view, own) for view, own in zip(every, held, strict=True) if own]
