"""A surface as tables, with a row for each cell."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mcsim.analysis.measures.definitions import CRITICAL_VALUE
from mcsim.analysis.summary.variables import SHARE
from mcsim.analysis.surface import components_of, study_of
from mcsim.analysis.variable_names import COUNTS
from mcsim.analysis.vectors.views import result_dimensions, views_with
from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError
from mcsim.core.mathematics import formula
from mcsim.report.conditions import as_sentences, sides_of
from mcsim.report.formats import Table, to_csv
from mcsim.report.labels import Labels
from mcsim.report.naming import keys_along, percent, worked_out
from mcsim.report.selection import (
    crossed_options,
    is_kept,
    swept,
    uncrossed,
)
from mcsim.report.table_notes import notes_on
from mcsim.report.variables import (
    REJECTIONS,
    Variable,
    having,
    variables_in,
)

#: A standard error below this share of its value is rounding in the sums, and the value a constant.
_ROUNDING = 1e-7
_MOST_TEXT_COLUMNS = 12
_SIDES = {"greater": "upper tail", "less": "lower tail", "two-sided": "absolute value"}


def with_error(value: float, error: float, decimals: int) -> str:
    if np.isnan(value):
        return "–"
    form = f".{decimals}f" if abs(value) < 1e6 and decimals <= 8 else ".3g"
    text = f"{value:{form}}"
    text = text.removeprefix("-") if float(text) == 0 else text
    return text + (f" ({error:{form}})" if np.isfinite(error) else "")


def written(values: Array, errors: Array, is_share: bool) -> Array:
    """Write a column alike: a typical error shows one digit, or two if that is small."""
    is_noisy = (errors > _ROUNDING * np.abs(values)) & np.isfinite(errors)
    decimals = int(is_share)
    if is_noisy.any():
        typical = np.quantile(errors[is_noisy], 0.5, method="lower")
        decimals = max(-math.floor(math.log10(typical / (1 if is_share else 3.5))), decimals)

    def write(value: float, error: float, noisy: bool) -> str:
        if noisy or is_share or np.isnan(value):
            return with_error(value, error, decimals)
        return f"{value + 0.0:.5g}".replace("inf", "∞")

    return np.asarray(np.frompyfunc(write, 3, 1)(values, errors, is_noisy), dtype=object)


class Cells(NamedTuple):
    """The kept cells of a surface at one level, in the order of a table's rows."""

    surface: xr.Dataset
    dimensions: list[str]

    def of(self, array: xr.DataArray) -> Array:
        """Return an array by cell, and then by whatever other dimensions it has."""
        template = self.surface["n_ok"].isel(test=0, alpha=0, missing_dims="ignore", drop=True)
        spread, kept = (a.broadcast_like(template) for a in (array, is_kept(self.surface)))
        return spread.transpose(*self.dimensions, ...).values[
            kept.transpose(*self.dimensions).values
        ]

    def names(self) -> tuple[list[str], list[list[str]]]:
        """Return the headings of the keys, and each cell's values."""
        keys = keys_along(self.surface, *self.dimensions) + worked_out(self.surface)
        labels = Labels(self.surface)
        columns = []
        for key in keys:
            values = self.of(self.surface[key]).tolist()
            texts = {repr(value): labels.value(key, value) for value in dict.fromkeys(values)}
            columns.append([texts.get(repr(value)) or labels.value(key, value) for value in values])
        return [*map(labels.key, keys)], [*map(list, zip(*columns, strict=True))] or [[]]

    def entries(self, variable: Variable, surface: xr.Dataset) -> Array:
        """Return a variable's texts by cell and test."""
        values, errors = self.of(variable.values(surface)), self.of(variable.errors(surface))
        marks = self.of(variable.dominated(surface))
        # A dominated mean's error would rob the others of their digits.
        unmarked = np.where(marks, np.nan, values), np.where(marks, np.nan, errors)
        texts = np.where(marks, "", written(*unmarked, variable.is_share))
        for place in map(tuple, np.argwhere(marks)):
            texts[place] = (
                written(values[place][None], errors[place][None], variable.is_share)[0] + "‡"
            )
        # Where some replications failed, the mark is there already.
        lacks = variable.lacks_some(surface) & (surface["n_failed"] == 0)
        return texts + np.where(self.of(lacks), "†", "").astype(object)


def _notes(surface: xr.Dataset, caption: str, variables: Sequence[Variable]) -> list[str]:
    first, *others = notes_on(surface, variables)
    return [f"{caption} Monte Carlo standard errors in brackets. {first}", *others]


def variable_table(surface: xr.Dataset, level: float, variable: Variable = REJECTIONS) -> Table:
    """A column for each test."""
    surface = variable.part_of(uncrossed(surface)).sel(alpha=level)
    cells, labels = Cells(surface, swept(surface)), Labels(surface)
    headings, points = cells.names()
    marks = np.where(cells.of(surface["n_failed"]) > 0, "†", "").astype(object)
    texts = (cells.entries(variable, surface) + marks).tolist()
    header = [*headings, *map(labels.test, surface["test"].values.tolist())]
    rows = [point + own for point, own in zip(points, texts, strict=True)]
    notes = _notes(surface, f"{variable.caption(level)}, with", [variable])
    return Table(labels.title, header, rows, len(headings), notes)


def _by_cell_and_test(surface: xr.Dataset, columns: dict[str, Array], notes: list[str]) -> Table:
    """A row for each cell and test that has any of the columns, which are by cell and test."""
    cells, labels = Cells(surface, swept(surface)), Labels(surface)
    (headings, points), failed = cells.names(), cells.of(surface["n_failed"].max("alpha"))
    tests = [*map(labels.test, surface["test"].values.tolist())]
    texts = np.stack([*columns.values()], axis=-1)
    is_shown = (texts != "–").any(axis=-1)
    is_shown |= (failed > 0) & is_shown.any(axis=0)
    rows = [
        [*points[cell], tests[test] + ("†" if failed[cell, test] else ""), *texts[cell, test]]
        for cell, test in np.argwhere(is_shown)
    ]
    return Table(labels.title, [*headings, "Method", *columns], rows, len(headings) + 1, notes)


def performance_table(surface: xr.Dataset, variables: Sequence[Variable]) -> Table:
    """A column for each variable."""
    surface = having(uncrossed(surface), variables).isel(alpha=[0])
    cells = Cells(surface[list(COUNTS)], swept(surface))
    columns = {v.heading: cells.entries(v, v.alone(surface).isel(alpha=0)) for v in variables}
    notes = _notes(surface, "With", variables)
    if short := [f"{v.heading}: {v.title.lower()}." for v in variables if v.is_abbreviated]:
        notes.insert(1, " ".join(short))
    return _by_cell_and_test(surface, columns, notes)


def critical_value_table(surface: xr.Dataset, variable: Variable) -> Table:
    """A column for each level."""
    surface = having(uncrossed(surface), [variable])
    cells, levels = Cells(surface, swept(surface)), surface["alpha"].values.tolist()
    texts = cells.entries(variable, surface.transpose("test", "alpha", ...))
    columns = {percent(level): texts[..., i] for i, level in enumerate(levels)}
    study = study_of(surface)
    has_own_side = any("alternative" in test.options for test in study.tests)
    is_uniform = not study.axis("alternative") and not has_own_side
    side = f" ({_SIDES[study.alternative]})" if is_uniform else ""
    return _by_cell_and_test(
        surface, columns, _notes(surface, f"Critical values{side} by level, with", [variable])
    )


def share_table(view: xr.Dataset, variable: Variable) -> Table:
    """A column for each text."""
    (along,), view = result_dimensions(view), having(uncrossed(view), [variable]).isel(alpha=[0])
    notes, labels = _notes(view, f"{variable.title}, in percent, with", [variable]), Labels(view)
    cells = view.isel({along: 0}, drop=True)
    if along in is_kept(view).dims:
        cells = cells.assign_coords(is_kept=is_kept(view).any(along).variable)
    by_cell = Cells(cells, swept(cells))
    texts = by_cell.entries(variable, view.isel(alpha=0).drop_vars("is_kept", errors="ignore"))
    headings = [labels.value(along, value) for value in view[along].values]
    return _by_cell_and_test(cells, {name: texts[..., i] for i, name in enumerate(headings)}, notes)


def response_surface_table(fit: xr.Dataset) -> Table:
    labels, along = Labels(fit), fit.attrs["along"]
    dims = [str(name) for name in fit["fit_pvalue"].dims if name not in ("test", "alpha")]
    keys = keys_along(fit, *dims)
    fit = fit.transpose(*dims, "test", "alpha", "term")
    terms = fit["term"].values.tolist()
    values, errors = fit["coefficient"].values, fit["coefficient_mcse"].values
    texts = np.stack([written(values[..., j], errors[..., j], False) for j in terms], axis=-1)
    rows = []
    for place in map(tuple, np.argwhere(~np.isnan(values[..., 0]))):
        cell = fit.isel(dict(zip(fit["fit_pvalue"].dims, place, strict=True)))
        names = [labels.value(key, cell[key].values) for key in (*keys, "test")]
        pvalue = with_error(cell["fit_pvalue"].item(), np.nan, 2)
        rows.append([*names, percent(cell["alpha"].item()), *texts[place], pvalue])
    if not rows:
        raise InputError("these cells have no critical values; only null cells do")
    size, tested = labels.key(along), fit["coefficient"].notnull().any([*dims, "alpha", "term"])
    exponents = (formula(f"^{{{j}}}") if j > 1 else "" for j in terms[1:])
    powers = ["Limit", *(f"1/{size}{exponent}" for exponent in exponents)]
    note = (
        f"The critical value is the limit plus each coefficient times its power of 1/{size}. In "
        "brackets: Monte Carlo standard errors, which take the polynomial to be right. A small "
        "p-value of the fit says that it is not; raise the degree, or drop the smallest sizes."
    )
    header = [*map(labels.key, keys), "Method", "Level", *powers, "Fit"]
    note = " ".join([note, *as_sentences(sides_of(fit.sel(test=tested), of_statistics=True))])
    return Table(f"{labels.title}. Response surface", header, rows, len(keys) + 2, [note])


def tables_of(view: xr.Dataset, level: float, variables: list[Variable]) -> dict[str, Table]:
    tables = {v.axis_label: variable_table(view, level, v) for v in variables if v.is_rate}
    if len(others := [v for v in variables if not v.has_level]) != 1:
        tables |= {"Performance": performance_table(view, others)} if others else {}
    elif others[0].derived == SHARE and _has_few_texts(view):
        tables[others[0].title] = share_table(view, others[0])
    else:
        tables[others[0].axis_label] = variable_table(view, level, others[0])
    for variable in (v for v in variables if v.name == CRITICAL_VALUE):
        tables[variable.title] = critical_value_table(view, variable)
    if variables[0].derived == SHARE or not (dims := result_dimensions(view)):
        return tables
    by = " and ".join(map(Labels(view).key, dims))
    return {f"{what}, by {by}": table for what, table in tables.items()}


def _has_few_texts(view: xr.Dataset) -> bool:
    return view.sizes[result_dimensions(view)[0]] <= _MOST_TEXT_COLUMNS


def all_tables(surface: xr.Dataset, level: float, names: Sequence[str] = ()) -> list[Table]:
    """Tables of the variables of these names, or of all that the surface holds."""
    tables, shown = dict[str, Table](), list[Variable]()
    for view, own in views_with(surface, names):
        shown += (variables := variables_in(view, own))
        tables |= tables_of(view, level, variables)
    if len(shown) == 1 and shown[0].has_level:
        return [*tables.values()]
    return [replace(table, title=f"{table.title}. {what}") for what, table in tables.items()]


def _only(view: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    own = (part for name in names for part in Variable(name).alone(view).data_vars)
    wanted = set(own) if names else view.data_vars
    return view[[name for name in view.data_vars if name in wanted]]


def long_csv(surface: xr.Dataset, names: Sequence[str] = ()) -> str:
    """One row for each test, level and cell, at full precision, and one for each element.

    It has the variables of these names with their errors and counts, or else all.
    """
    frames = [_long_frame(_only(view, own)) for view, own in views_with(surface, names)]
    if frames[1:]:
        dims = result_dimensions(surface)
        frames = [frame.astype({k: object for k in dims if k in frame}) for frame in frames]
        whole = pd.concat(frames)
        keys = [name for name in whole if name in surface.coords]
        frames = [whole[[*keys, *(name for name in whole if name not in keys)]]]
    return to_csv(list(frames[0].columns), frames[0].itertuples(index=False))


def _long_frame(surface: xr.Dataset) -> pd.DataFrame:
    order = next(iter(surface.values())).dims
    frame = surface.to_dataframe(order).reset_index()
    frame = frame[frame["is_kept"]] if "is_kept" in frame else frame
    joint = [name for name in order if keys_along(surface, name) != [name]]
    if owners := crossed_options(surface):
        tests = frame["test"].map({k: test.name for k, test in components_of(surface).items()})
        for name, own in owners.items():
            for key in (key for key in surface.coords if surface[key].dims == (name,)):
                frame[key] = frame[key].astype(object).where(tests.isin(own), None)
        frame = frame.drop_duplicates(list(order))
    return frame.drop(columns=["is_null", "is_kept", *joint], errors="ignore")
