"""`target_mcse`: replications double, cell by cell, until the standard errors are small enough.

A cell is judged only when it has completed a doubling, so that the result is the same on
every back end and after any interruption.
"""

import json

import numpy as np
import xarray as xr

from mcsim.analysis.summary.totals import add_up
from mcsim.analysis.surface import Functions, build_surface, components_of, derived_in
from mcsim.analysis.variable_names import DOMINATED, error_of
from mcsim.core.arrays import Array, Integers
from mcsim.store.coverage import Coverage, Work
from mcsim.store.folder import Store


def _next_step(coverage: Coverage, replications: Integers) -> Integers:
    study = coverage.grid.study
    doublings = np.minimum(
        study.replications * 2 ** np.arange(41, dtype=object), study.most_replications
    )
    steps = np.unique(doublings.astype(np.int64))
    return steps[np.minimum(np.searchsorted(steps, replications), len(steps) - 1)]


def current_targets(coverage: Coverage) -> Integers:
    """Return the replications that each scenario is known to need so far."""
    return _next_step(coverage, coverage.reach())


def _above_target(surface: xr.Dataset, target: float | dict[str, float]) -> xr.DataArray:
    """Mark the results with an error above its target. A dominated mean's would never fall."""
    averaged = json.loads(surface.attrs["averaged"])
    names = [str(name) for name in surface.data_vars if error_of(str(name)) in surface]
    targets = target if isinstance(target, dict) else dict.fromkeys(names, target)
    above = has_main = xr.zeros_like(surface["n_ok"], bool)
    # A method's other numbers have scales of their own, and count only if it has nothing else.
    for name in sorted((name for name in targets if name in names), key=averaged.__contains__):
        error, is_judged = surface[error_of(name)], isinstance(target, dict) or name not in averaged
        if name.endswith(("_rate", "coverage")) or name in derived_in(surface):
            # A share of 0 or 1 has an estimated error of 0, however few the replications.
            error = error.clip(min=1 / surface["n_ok"].clip(min=1))
        is_noisy = (error > targets[name]) & ~surface.get(name + DOMINATED, xr.DataArray(False))
        elements = [each for each in error.dims if each not in above.dims]
        is_noisy, has_error = is_noisy.any(elements), error.notnull().any(elements)
        above = above | (is_noisy if is_judged else is_noisy & ~has_main)
        has_main = has_main | (has_error & is_judged)
    return above


def _too_noisy(store: Store, coverage: Coverage, targets: Integers, functions: Functions) -> Array:
    grid = coverage.grid
    totals = add_up(grid, store.unit_files(), thorough=False)
    surface = build_surface(store, totals, functions=functions)
    above = _above_target(surface, grid.study.target_mcse or np.inf)
    # More replications of the others would do nothing for a test that has had all of its own.
    caps = [
        components_of(surface)[name].max_replications or np.inf for name in above["test"].values
    ]
    above &= surface["n_ok"] + surface["n_failed"] < xr.DataArray(caps, dims="test")

    def by_scenario(marks: xr.DataArray) -> Array:
        dims, found = surface["is_null"].dims, np.zeros(grid.size, bool)
        marks = marks.any([name for name in marks.dims if name not in dims]).transpose(*dims)
        found[grid.representatives[marks.values.ravel()]] = True
        return found

    noisy = by_scenario(above)
    follows_null = by_scenario(above.sel(test=json.loads(surface.attrs["size_corrected"])))
    # Part of their noise is the critical value's, so the null cell keeps up.
    if follows_null.any():
        nulls = grid.null_scenarios[follows_null]
        noisy[nulls[(nulls >= 0) & (targets[nulls] <= targets[follows_null])]] = True
    return noisy


def still_wanted(store: Store, coverage: Coverage, functions: Functions) -> list[Work]:
    targets = current_targets(coverage)
    if (missing := coverage.missing(targets)) or not coverage.grid.study.target_mcse:
        return missing
    noisy = _too_noisy(store, coverage, targets, functions)
    return coverage.missing(_next_step(coverage, targets + noisy))
