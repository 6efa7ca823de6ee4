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
    """Return a store's hard null cells without what has been edited since, and those names."""
    hard = store.hard_nulls
    if not hard.unit_files():
        return None, []
    extent, own = hard.manifest().extent, store.manifest().extent
    found = edits(extent, null_study(own, extent.axes, with_statistics=True))
    edited = list(dict.fromkeys(edit.name for edit in found))
    names = {test.name for test in own.tests}
    left_out = [test.name for test in extent.tests if test.name in edited or test.name not in names]
    if len(left_out) == len(extent.tests) or any(edit.group != "tests" for edit in found):
        return None, edited
    return (Store(hard.path, without_tests(extent, left_out)) if left_out else hard), edited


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
