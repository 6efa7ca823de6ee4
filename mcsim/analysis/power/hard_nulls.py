"""Null cells that are run beside a study, in a store of their own, to judge its tests' levels."""

import json

import numpy as np
import xarray as xr

from mcsim.analysis.power.null_cells import Judged
from mcsim.store.folder import Store
from mcsim.study.edits import edits
from mcsim.study.null_study import null_study
from mcsim.study.revising import without_tests
from mcsim.study.values import show

SIZES = ("size", "size_low", "size_high", "size_flag")


def current_part(store: Store) -> tuple[Store | None, list[str]]:
    """Return a store's hard null cells; or else the names of what they lack the present version of.

    They count for all tests or for none, since valid power must hold every test to the same cells.
    """
    hard = store.hard_nulls
    if not hard.unit_files() and not hard.surface.exists():
        return None, []
    extent, own = hard.manifest().extent, store.manifest().extent
    wanted = null_study(own, extent.axes, with_statistics=True)
    had, names = ([test.name for test in study.tests] for study in (extent, wanted))
    lacking = [edit.name for edit in edits(extent, wanted)] + [n for n in names if n not in had]
    if lacking or not names:
        return None, list(dict.fromkeys(lacking))
    dropped = [name for name in had if name not in names]
    return (Store(hard.path, without_tests(extent, dropped)) if dropped else hard), []


def with_hard_cells(verdict: xr.Dataset, own: Judged, hard: Judged) -> xr.Dataset:
    """Add the sizes in another store along one dimension, `hard_cell`."""
    grid = hard.grid
    new = grid.distinct[~np.isin(grid.keys[grid.distinct], own.grid.keys)]
    names, points = grid.study.coordinates(), map(grid.point, new)
    cells = [{names[key]: show(value) for key, value in point.items()} for point in points]
    texts = [" ".join(f"{name}={value}" for name, value in cell.items()) for cell in cells]
    verdict = verdict.assign_coords(hard_cell=np.array(texts, dtype=object))
    tests = {"test": np.array([*hard.tests], dtype=object)}
    for name in SIZES:
        found = xr.DataArray(getattr(hard, name)[:, new], tests, ("test", "hard_cell"))
        absent = "" if name == "size_flag" else np.nan
        verdict[f"hard_{name}"] = found.reindex(test=verdict["test"], fill_value=absent).variable
    return verdict.assign_attrs(
        hard_cells=json.dumps(cells), hard_cells_dropped=int(np.count_nonzero(~grid.is_kept))
    )


def level_flags(verdict: xr.Dataset) -> xr.DataArray:
    """Each test's worst flag over all null cells; empty if it has no size."""
    parts = [verdict[name].values for name in ("size_flag", "hard_size_flag") if name in verdict]
    flags = np.hstack([part.reshape(len(part), -1) for part in parts])
    order = ["liberal", "conservative", "holds"]
    worst = np.select([(flags == flag).any(axis=1) for flag in order], order, "")
    return verdict["test"].copy(data=worst.astype(object))
