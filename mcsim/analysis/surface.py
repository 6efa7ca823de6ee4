"""The surface: every rate and moment over the grid, with its Monte Carlo standard error."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

import mcsim
from mcsim.analysis.draws import Draws
from mcsim.analysis.size_correction import corrected_power, require_null_cells
from mcsim.analysis.tallies import summarise
from mcsim.analysis.totals import Totals, add_up
from mcsim.core.arrays import Array
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.store.folder import FORMAT_VERSION, Store
from mcsim.store.surfaces import read_surface
from mcsim.study.grid import Grid, show
from mcsim.study.model import Study

_PACKAGES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "hydra-core")

#: A variant's variables, each by level and scenario.
Variables = dict[str, Array]


def error_of(variable: str) -> str:
    """Name the variable that holds another's Monte Carlo standard error."""
    return "mcse" if variable == "rejection_rate" else f"{variable}_mcse"


def coordinate(values: list[Any]) -> Array:
    """Numbers and flags stay what they are; anything else is labelled as it would be typed."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(values)
    return np.array([show(value) for value in values], dtype=object)


def _variables(totals: Totals, variant: int) -> Variables:
    ok, variables = totals.tallies[variant]["ok"], Variables()
    for name, (value, error) in summarise(totals.tallies[variant], totals.grid.study.alpha).items():
        variables |= {name: value} | ({} if error is None else {error_of(name): error})
    return variables | {"n_ok": ok, "n_failed": totals.attempted[:, variant] - ok}


def lay_out(grid: Grid, by_variant: dict[tuple[int, int], Array | float]) -> xr.DataArray:
    """Spread arrays (level, scenario), given by test and variant, over the study's dimensions."""
    study, table = grid.study, grid.variant_table
    names = dict(zip((axis.key for axis in study.axes), study.dimensions(), strict=True))
    shape = (len(study.alpha), grid.size)
    rows = [
        np.broadcast_to(by_variant[place[0], int(variant)], shape)[:, grid.representatives]
        for place, variant in np.ndenumerate(table)
    ]
    values = np.reshape(rows, (*table.shape, len(study.alpha), *grid.shape))
    test_dims, sample_dims = ([names[a.key] for a in g] for g in (grid.test_axes, grid.sample_axes))
    coords = {"test": coordinate([test.name for test in study.tests]), "alpha": study.alpha}
    coords |= {names[axis.key]: coordinate(axis.values) for axis in study.axes}
    array = xr.DataArray(values, coords, ["test", *test_dims, "alpha", *sample_dims])
    is_null = (sample_dims, grid.is_null.reshape(grid.shape))
    return array.transpose("test", "alpha", *names.values()).assign_coords(is_null=is_null)


def _messages(totals: Totals) -> list[dict[str, Any]]:
    grid, listed = totals.grid, []
    for test, variants in zip(grid.study.tests, grid.variant_table, strict=True):
        for variant in np.unique(variants):
            point = np.argwhere(variants == variant)[0]
            own = zip(grid.test_axes, point, strict=True)
            options = [f"{axis.key}={show(axis.values[i])}" for axis, i in own]
            for (kind, text), message in sorted(totals.messages[variant].items()):
                scenario, replication = message.first
                listed.append(
                    {"test": test.name, "kind": kind, "text": text, "count": message.times}
                    | {"cell": [*grid.describe(scenario), *options], "replication": replication}
                )
    return listed


def variables_of(
    store: Store, totals: Totals, size_corrected: bool = False
) -> tuple[dict[tuple[int, int], Variables], list[str]]:
    """Return the variables by test and variant, and the tests whose critical value is simulated."""
    grid, study = totals.grid, totals.grid.study
    draws, corrected, variables = None, [], {}
    for i, test in enumerate(study.tests):
        for variant in np.unique(grid.variant_table[i]).tolist():
            variables[i, variant] = own = _variables(totals, variant)
            is_bare = "statistic" in totals.fields[variant]
            is_estimator = totals.fields[variant] & {"estimate", "lower"}
            if (size_corrected or test.size_corrected or is_bare) and not is_estimator:
                for name in [name for name in own if name.startswith(("accept", "inconclusive"))]:
                    del own[name]  # They would no longer add up with the rejections.
                draws = draws or Draws(store, grid, without=totals.damaged)
                own["rejection_rate"], own["mcse"] = corrected_power(draws, variant, study.alpha)
                corrected.append(test.name)
    return variables, list(dict.fromkeys(corrected))


def build_surface(store: Store, totals: Totals, size_corrected: bool = False) -> xr.Dataset:
    """`size_corrected` corrects every test, and not only those that ask for it."""
    grid, study = totals.grid, totals.grid.study
    variables, corrected = variables_of(store, totals, size_corrected)
    names = dict.fromkeys(name for own in variables.values() for name in own)
    arrays = {
        name: lay_out(grid, {key: own.get(name, np.nan) for key, own in variables.items()})
        for name in names
    }
    versions = {"mcsim": mcsim.__version__} | {name: version(name) for name in _PACKAGES}
    attributes = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(study.to_data()),
        "seed": study.seed,
        "versions": json.dumps(versions),
        "size_corrected": json.dumps(corrected),
        "messages": json.dumps(_messages(totals)),
    }
    surface = xr.Dataset(arrays, attrs=attributes)
    sample_dims = surface["is_null"].dims
    for name, values in totals.facts.items():
        # A fact that merely repeats an option, swept or not, would be clutter.
        if (
            name not in surface
            and name not in surface.dims
            and len(np.unique(values[grid.distinct])) > 1
        ):
            surface.coords[name] = sample_dims, values[grid.representatives].reshape(grid.shape)
    return surface


def current_surface(
    store: Store, alpha: float | Sequence[float] | None = None, size_corrected: bool = False
) -> xr.Dataset:
    """Return the surface of all that the store holds now, even in the middle of a run."""
    study = store.manifest().extent
    levels = study.alpha if alpha is None else np.ravel(alpha).tolist()
    for level in levels:
        check_fraction("alpha", level)
    is_stored = set(levels) <= set(study.alpha)
    if is_stored and not size_corrected and (stored := read_surface(store)) is not None:
        return stored.sel(alpha=levels)
    if not is_stored and study.keep != "draws":
        raise InputError(f"alpha: with keep=summary only the levels {show(study.alpha)} are stored")
    grid = Grid(replace(study, alpha=levels))
    if size_corrected:
        require_null_cells(grid, "size correction")
    totals = add_up(grid, store.unit_files())
    for path in totals.damaged:
        warnings.warn(f"{path} is damaged and left out; rerun the study to mend it", stacklevel=2)
    return build_surface(store, totals, size_corrected)


def study_of(surface: xr.Dataset) -> Study:
    return Study.from_data(json.loads(surface.attrs["config"]))
