"""The table of the n or the effect for a given power, as read off a grid."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mcsim.analysis.power.sizes import flag_sizes
from mcsim.analysis.surface import components_of
from mcsim.report.conditions import with_sides
from mcsim.report.formats import Table
from mcsim.report.labels import Labels
from mcsim.report.naming import keys_along, percent
from mcsim.report.selection import corrected_tests, is_kept, warp_speed_tests
from mcsim.report.verdict.wording import decimals_for, listed

LIBERAL = "▲"


def with_interval(value: float, low: float, high: float, is_count: bool = False) -> str:
    """With as many digits as the interval needs."""
    if np.isnan(value):
        return "–"
    widths = [width for width in (value - low, high - value) if width > 0]
    digits = 0 if is_count else decimals_for(value, min(widths, default=0) / 2)
    texts = (f"{each:.{digits}f}".replace("nan", "…") for each in (value, low, high))
    return "{} [{}, {}]".format(*texts)


def cells_of(results: xr.Dataset) -> Iterator[tuple[list[str], xr.Dataset]]:
    """Yield the keys' values in each cell that is kept, and the cell."""
    dims, labels = [name for name in results["value"].dims if name != "test"], Labels(results)
    for place in np.ndindex(*(results.sizes[name] for name in dims)):
        cell = results.isel(dict(zip(dims, place, strict=True)))
        if is_kept(cell).any():
            yield [labels.value(key, cell[key].values) for key in keys_along(results, *dims)], cell


def headings_of(results: xr.Dataset) -> list[str]:
    dims = (name for name in results["value"].dims if name != "test")
    return [*map(Labels(results).key, keys_along(results, *dims))]


def kinds_of_power(results: xr.Dataset) -> str:
    tests, labels = components_of(results), Labels(results)
    judged = [name for name in results["test"].values.tolist() if not tests[name].bound]
    corrected = [name for name in corrected_tests(results) if name in judged]
    if len(corrected) == len(judged):
        return "size-corrected power"
    return (
        f"raw power (size-corrected for {listed([*map(labels.test, corrected)])})"
        if corrected
        else "raw power"
    )


def _liberal_tests(raw: xr.Dataset, level: float) -> dict[str, float]:
    """Return the largest size of each test that is liberal in some null cell of a surface."""
    tests = [name for name in raw["test"].values.tolist() if name not in corrected_tests(raw)]
    own = raw.sel(alpha=level, test=tests).transpose("test", ...)
    sizes = own["rejection_rate"].where(own["is_null"] & is_kept(own))
    errors = own["mcse"].where(own["test"].isin(warp_speed_tests(own)))
    cells = int(sizes.notnull().any("test").sum())
    *_, flags = flag_sizes(sizes.values, errors.values, own["n_ok"].values, level, cells)
    rows = zip(own["test"].values.tolist(), sizes.values, flags, strict=True)
    return {test: float(np.nanmax(size)) for test, size, flag in rows if np.any(flag == "liberal")}


def reach_table(reached: xr.Dataset, level: float, raw: xr.Dataset) -> Table:
    """`raw` is the store's whole surface without size correction, which tells who is liberal."""
    reached, labels = reached.sel(alpha=level), Labels(reached)
    tests, liberal, rows = reached["test"].values.tolist(), _liberal_tests(raw, level), []
    along, places = labels.key(reached.attrs["along"]), raw[reached.attrs["along"]].values
    for names, cell in cells_of(reached):
        triples = zip(*(cell[key].values for key in ("value", "low", "high")), strict=True)
        is_count = places.dtype.kind in "iu" and not (cell["high"] - cell["low"] < 2).any()
        texts = [with_interval(value, low, high, is_count) for value, low, high in triples]
        marks = np.where(cell["is_coarse"], "*", "")
        rows.append([*names, *(text + mark for text, mark in zip(texts, marks, strict=True))])
    kind = kinds_of_power(reached)
    notes = [
        f"In {kind} at the {percent(level)} level, with 95% intervals. – and …: outside the grid."
    ]
    notes[0] = with_sides(notes[0], reached)
    if reached["is_coarse"].any():
        notes.append(
            "* The grid is coarse here, so the interval is widened for the curve's unknown bend. "
            "`mcsim solve` needs no grid."
        )
    if marked := [test for test in tests if test in liberal]:
        sizes = listed([f"{liberal[test]:.1%} for {labels.test(test)}" for test in marked])
        is_raw = not {*marked} <= {*corrected_tests(reached)}
        meaning = "Raw power flatters it" if is_raw else "It has this power only if corrected"
        notes.append(f"{LIBERAL} Liberal, with a size of up to {sizes}. {meaning}.")
    elif not raw["is_null"].any():
        notes.append(
            "The grid has no null cell, so whether the tests hold their level is not known."
        )
    title = (
        f"The {along} at which {kind.partition(' (')[0]} reaches {percent(reached.attrs['power'])}"
    )
    header = [labels.test(test) + (f" {LIBERAL}" if test in liberal else "") for test in tests]
    return Table(title, [*headings_of(reached), *header], rows, len(headings_of(reached)), notes)
