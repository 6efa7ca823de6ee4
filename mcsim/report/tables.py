"""A surface as a table: a row for each cell and a column for each test."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from mcsim.report.formats import Table, to_csv
from mcsim.report.selection import (
    REJECTIONS,
    Variable,
    corrected_tests,
    count_range,
    label,
    swept,
    symbol,
    title_of,
    variables_in,
    worked_out,
)


def with_error(value: float, error: float, decimals: int) -> str:
    if np.isnan(value):
        return "–"
    form = f".{decimals}f" if abs(value) < 1e6 else ".3g"
    return f"{value:{form}}" + f" ({error:{form}})" * bool(np.isfinite(error))


def decimals_for(errors: np.ndarray, least: int = 1) -> int:
    """Enough for a typical standard error to show one significant digit."""
    positive = errors[(errors > 0) & np.isfinite(errors)]
    return max(least, -math.floor(math.log10(np.median(positive)))) if positive.size else least


def variable_table(surface: xr.Dataset, level: float, variable: Variable = REJECTIONS) -> Table:
    surface = variable.part_of(surface)
    dimensions, tests = swept(surface), surface["test"].values.tolist()
    at_level = surface.sel(alpha=level)
    rates, errors, failed = (
        array.transpose(*dimensions, "test").values.reshape(-1, len(tests))
        for array in (variable.values(at_level), variable.errors(at_level), at_level["n_failed"])
    )
    decimals = decimals_for(errors, 1 if variable.scale == 100 else 4)
    names = [*dimensions, *worked_out(surface)]
    columns = (
        surface[name].broadcast_like(at_level["n_ok"][0]).transpose(*dimensions) for name in names
    )
    points = list(zip(*(map(label, column.values.ravel()) for column in columns), strict=True)) or [
        ()
    ]
    rows = [
        [*point]
        + [with_error(r, e, decimals) + "†" * bool(f) for r, e, f in zip(*cells, strict=True)]
        for point, *cells in zip(points, rates, errors, failed, strict=True)
    ]
    notes = [
        f"{variable.caption(level)}, with Monte Carlo standard errors in brackets. "
        f"Replications: {count_range(surface['n_ok'])}."
    ]
    if corrected := corrected_tests(surface):
        notes.append(f"Size-corrected: {', '.join(corrected)}.")
    if failed.any():
        notes.append(f"† Some replications failed (up to {failed.max():,}) and are left out.")
    return Table(title_of(surface), [*map(symbol, names), *tests], rows, len(names), notes)


def all_tables(surface: xr.Dataset, level: float, name: str | None = None) -> list[Table]:
    """A table for the variable of that name, or for each that the surface holds."""
    variables = variables_in(surface, name)
    tables = [variable_table(surface, level, variable) for variable in variables]
    if variables == [REJECTIONS]:
        return tables
    pairs = zip(tables, variables, strict=True)
    return [replace(table, title=f"{table.title}. {v.axis_label}") for table, v in pairs]


def long_csv(surface: xr.Dataset) -> str:
    """One row for each test, level and cell, at full precision."""
    order = next(iter(surface.values())).dims
    frame = surface.drop_vars("is_null", errors="ignore").to_dataframe(order).reset_index()
    return to_csv(list(frame.columns), frame.itertuples(index=False))
