"""The time of one call of each method and of the DGP, as the units recorded it."""

import json

import numpy as np
import xarray as xr

from mcsim.analysis.coordinates import Layout, Row, coordinate
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.store.coverage import Coverage
from mcsim.store.folder import Store
from mcsim.study.fields import MAIN
from mcsim.study.grid import Grid

SECONDS, DGP_SECONDS, TIMED = "seconds", "dgp_seconds", "n_timed"


def _sums(store: Store, grid: Grid) -> tuple[Floats, Floats]:
    """Return seconds and replications, by variant and scenario. The DGP's come last."""
    seconds, counts = np.zeros((2, len(grid.variants) + 1, grid.size))
    for _, header, pieces in Coverage(grid).scan(store.unit_files()):
        if not header.call_seconds:
            continue
        times, length = np.array(header.call_seconds, float), header.stop - header.start
        for piece in pieces:
            place = 1 + header.variants.index(grid.variant_keys[piece.variant])
            for part, own in ((piece.variant, times[place]), (-1, times[0])):
                is_timed = ~np.isnan(own[piece.rows])
                seconds[part, piece.scenarios[is_timed]] += length * own[piece.rows[is_timed]]
                counts[part, piece.scenarios[is_timed]] += length
    return seconds, counts


def timings_of(store: Store) -> xr.Dataset:
    store.require_units("the time of a call")
    grid = Grid(store.manifest().extent)
    seconds, counts = _sums(store, grid)
    if not counts.any():
        raise InputError(
            f"{store.path} holds no times, since it has no results from this release. To measure "
            "them, add some replications"
        )
    with np.errstate(invalid="ignore"):
        means = seconds / counts
    layout, names = Layout(grid), [test.name for test in grid.study.tests]
    rows = [Row(name, number, MAIN) for number, name in enumerate(names)]
    dims = ["test", *layout.dims]
    of_dgp = means[-1, grid.representatives].reshape(grid.shape)
    return xr.Dataset(
        {
            SECONDS: (dims, layout.spread(rows, lambda _, v: means[v], 1, np.nan)[:, 0]),
            DGP_SECONDS: (layout.sample_dims, of_dgp),
            TIMED: (dims, layout.spread(rows, lambda _, v: counts[v], 1, 0)[:, 0]),
        },
        {"test": coordinate(names)} | layout.coordinates(),
        {"config": json.dumps(grid.study.to_data()), "results": json.dumps({n: n for n in names})},
    )
