"""Adds measures to a surface: those of numbers, and those of each element of a vector."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import Layout, Row
from mcsim.analysis.draws.elements import ElementDraws, shapes_in
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.measures.definitions import Measure
from mcsim.analysis.measures.measuring import Measurer, with_implied
from mcsim.analysis.variable_names import DOMINATED, USED
from mcsim.analysis.vectors.views import SHAPES, shapes_of
from mcsim.core.exceptions import InputError
from mcsim.study.fields import essential


def _make_room(surface: xr.Dataset, name: str) -> xr.Dataset:
    """A method's own number of the same name steps aside."""
    if name in surface.coords or name in ("n_ok", "n_failed") or name.endswith(("mcse", DOMINATED)):
        raise InputError(
            f"a measure cannot be called '{name}', as a key or a count of this study is"
        )
    averaged = json.loads(surface.attrs["averaged"])
    if name not in averaged:
        return surface
    ends = (end for end in ("", "_mcse", DOMINATED, USED) if name + end in surface)
    renamed = surface.rename({name + end: f"{name}_returned{end}" for end in ends})
    names = [each + ("_returned" if each == name else "") for each in averaged]
    if shapes := shapes_of(surface):
        for own in (own for own in shapes.values() if name in own):
            own[f"{name}_returned"] = own.pop(name)
        renamed = renamed.assign_attrs({SHAPES: json.dumps(shapes)})
    return renamed.assign_attrs(averaged=json.dumps(names))


def _is_by_element(measurer: Measurer, draws: ElementDraws, row: Row) -> bool:
    """Whether a result needs these vectors for a measure. Its numbers come first."""
    measure = measurer.measure
    for variant in draws.grid.variants_of(row.test):
        fields = draws.fields(variant, row.result)
        vectors = {name for name in fields if draws.is_vector(variant, row.result, name)}
        numbers = [name for name in fields if name not in vectors]
        if not vectors or not measure.fields_from(with_implied(fields)):
            continue
        if not measure.fields_from(with_implied(numbers)):
            return True
        returns = draws.grid.variants[variant].returns
        if () in measure.needs and vectors & {*essential(fields, returns)}:
            return True
    return False


def _measured(measurer: Measurer, layout: Layout, rows: list[Row]) -> list[np.ndarray]:
    """Return values, errors, counts and the marks of a reference, each over `layout.all_dims`."""
    found = measurer.over_grid(rows)
    marks = np.broadcast_to(measurer.dominated_references().ravel(), found[0].shape)
    return [layout.arrange(each) for each in (*found, marks)]


def _labelled(values: np.ndarray, dims: list[str], rows: list[Row]) -> xr.DataArray:
    labels = np.array([row.label for row in rows], dtype=object)
    return xr.DataArray(values, {"test": labels}, ["part", *dims])


def _by_element(draws: ElementDraws, measure: Measure, rows: list[Row]) -> xr.DataArray:
    layout, shape = Layout(draws.grid), draws.shape
    found = np.stack(
        [_measured(Measurer(each, measure), layout, rows) for each in draws.each()], -1
    )
    dims = draws.dimensions.names_of(shape)
    values = _labelled(
        found.reshape(*found.shape[:-1], *shape.lengths), [*layout.all_dims, *dims], rows
    )
    coordinates = draws.dimensions.coordinates()
    return values.assign_coords({name: coordinates[name] for name in dims})


def _measure(
    draws: Draws, measure: Measure
) -> tuple[xr.DataArray, dict[str, list[str]], str] | InputError:
    """Return what `_measured` does along `part`, the dimensions by label, and a title."""
    parts, dims, measurer = [], dict[str, list[str]](), Measurer(draws, measure)
    title, problem = measurer.title, measurer.why_inapplicable()
    for shape in shapes_in(draws):
        own = Measurer(elements := ElementDraws(draws, shape), measure)
        rows = [r for r in draws.rows if r.label not in dims and _is_by_element(own, elements, r)]
        if rows:
            parts.append(_by_element(elements, measure, rows))
            dims |= {row.label: draws.dimensions.names_of(shape) for row in rows}
            title = own.title
    if problem and not parts:
        return problem
    if rows := [row for row in draws.rows if row.label not in dims]:
        layout = Layout(draws.grid)
        parts.append(_labelled(np.array(_measured(measurer, layout, rows)), layout.all_dims, rows))
    return (
        xr.concat(xr.broadcast(*parts, exclude=["test"]), "test") if parts[1:] else parts[0],
        dims,
        title,
    )


def add_measures(
    surface: xr.Dataset, draws: Draws, measures: Sequence[Measure], strict: bool = True
) -> xr.Dataset:
    """A measure that applies to no method is an error if `strict`, and else left out."""
    for measure in measures:
        if isinstance(found := _measure(draws, measure), InputError):
            if strict:
                raise found
            continue
        (parts, dims, title), name = found, measure.name
        surface = _make_room(surface, name)
        # A run may have stored results or labels of new names since the surface was made.
        parts = parts.reindex({d: surface[d] for d in parts.coords if d in surface.coords})
        values, errors, counts, marks = parts.transpose("part", *surface["n_ok"].dims, ...)
        surface = surface.assign({name: values, f"{name}_mcse": errors})
        counts = counts.fillna(0).astype(np.int64)
        if ((counts > 0) & (counts != surface["n_ok"])).any() and name + USED not in surface:
            surface[name + USED] = counts
        marks = marks == 1
        if (of_mean := surface.get(f"{measure.rests_on}{DOMINATED}")) is not None:
            marks |= of_mean.any([d for d in of_mean.dims if d not in marks.dims])
        if marks.any():
            surface[name + DOMINATED] = marks
        titles = json.loads(surface.attrs["measures"]) | {name: [title, measure.is_share]}
        surface = surface.assign_attrs(measures=json.dumps(titles))
        if dims:
            shapes = shapes_of(surface)
            shapes |= {label: shapes.get(label, {}) | {name: own} for label, own in dims.items()}
            surface = surface.assign_attrs({SHAPES: json.dumps(shapes)})
    return surface
