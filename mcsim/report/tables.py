"""A surface as a table: a row for each cell and a column for each test."""

import math

import numpy as np
import xarray as xr

from mcsim.report.formats import Table, to_csv
from mcsim.report.selection import (
    corrected_tests,
    count_range,
    label,
    percent,
    swept,
    symbol,
    title_of,
    worked_out,
)


def with_error(value: float, error: float, decimals: int) -> str:
    if np.isnan(value):
        return "–"
    return f"{value:.{decimals}f} ({error:.{decimals}f})".replace("nan", "–")


def decimals_for(errors: np.ndarray, least: int = 1) -> int:
    """Enough for a typical standard error to show one significant digit."""
    positive = errors[errors > 0]
    return max(least, -math.floor(math.log10(np.median(positive)))) if positive.size else least


def rate_table(surface: xr.Dataset, level: float) -> Table:
    dimensions, tests = swept(surface), surface["test"].values.tolist()
    at_level = surface.sel(alpha=level)
    rates, errors, failed = (
        at_level[name].transpose(*dimensions, "test").values.reshape(-1, len(tests))
        for name in ("rejection_rate", "mcse", "n_failed")
    )
    decimals = decimals_for(100 * errors)
    names = [*dimensions, *worked_out(surface)]
    columns = (
        surface[name].broadcast_like(at_level["n_ok"][0]).transpose(*dimensions) for name in names
    )
    points = list(zip(*(map(label, column.values.ravel()) for column in columns), strict=True)) or [
        ()
    ]
    rows = [
        [*point]
        + [
            with_error(100 * r, 100 * e, decimals) + "†" * bool(f)
            for r, e, f in zip(*cells, strict=True)
        ]
        for point, *cells in zip(points, rates, errors, failed, strict=True)
    ]
    notes = [
        f"Rejections at the {percent(level)} level, in percent, with Monte Carlo standard errors. "
        f"Replications: {count_range(surface['n_ok'])}."
    ]
    if corrected := corrected_tests(surface):
        notes.append(f"Size-corrected: {', '.join(corrected)}.")
    if failed.any():
        notes.append(
            f"† Some replications failed (up to {failed.max():,}) and are not in the rate."
        )
    return Table(title_of(surface), [*map(symbol, names), *tests], rows, len(names), notes)


def long_csv(surface: xr.Dataset) -> str:
    """One row for each test, level and cell, at full precision."""
    order = next(iter(surface.values())).dims
    frame = surface.drop_vars("is_null", errors="ignore").to_dataframe(order).reset_index()
    return to_csv(list(frame.columns), frame.itertuples(index=False))
