"""The time of one call, as a table and in the shape that figures take."""

import json

import numpy as np
import xarray as xr

from mcsim.analysis.timings import DGP_SECONDS, SECONDS, TIMED
from mcsim.execution.progress import brief_duration
from mcsim.report.formats import Table
from mcsim.report.labels import Labels
from mcsim.report.naming import replication_range
from mcsim.report.selection import swept, uncrossed
from mcsim.report.tables import Cells
from mcsim.report.variables import Variable

#: The attribute that names the unit of a surface of times.
TIMED_IN = "timed_in"
_UNITS = {"Seconds": 1.0, "Milliseconds": 1e-3, "Microseconds": 1e-6}
_METHOD = (
    "A time is the mean on the clock, on the machines that ran the study. A batch's time is "
    "shared among its samples, and start-up is left out."
)


def as_surface(times: xr.Dataset, level: float) -> xr.Dataset:
    """Tables and figures take a level, and count the replications as `n_ok`."""
    surface = times.rename({TIMED: "n_ok"}).assign(n_failed=0 * times[TIMED])
    surface = surface.assign({DGP_SECONDS: times[DGP_SECONDS].broadcast_like(times[SECONDS])})
    lists = dict.fromkeys(("size_corrected", "warp_speed", "assumptions", "messages"), "[]")
    mappings = dict.fromkeys(("measures", "oddities"), "{}")
    attributes = lists | mappings | {"averaged": json.dumps([SECONDS])}
    return surface.expand_dims(alpha=[level], axis=1).assign_attrs(attributes)


def in_handy_unit(surface: xr.Dataset) -> tuple[xr.Dataset, Variable]:
    """Choose one in which the shortest time is at least 1."""
    shortest = surface[SECONDS].min().item()
    name = next((name for name, unit in _UNITS.items() if shortest >= unit), "Microseconds")
    variable = Variable(SECONDS, f"{name} for one sample", is_share=False, notes=(_METHOD,))
    return surface.assign({SECONDS: surface[SECONDS] / _UNITS[name]}).assign_attrs(
        {TIMED_IN: name}
    ), variable


def _written(seconds: float) -> str:
    return "–" if np.isnan(seconds) else brief_duration(seconds, digits=3)


def seconds_table(surface: xr.Dataset) -> Table:
    """A column for each method, and one for the DGP."""
    surface = uncrossed(surface).isel(alpha=0)
    cells, labels = Cells(surface, swept(surface)), Labels(surface)
    headings, points = cells.names()
    times = np.column_stack(
        [cells.of(surface[SECONDS]), cells.of(surface[DGP_SECONDS].max("test"))]
    )
    rows = [[*point, *map(_written, own)] for point, own in zip(points, times, strict=True)]
    header = [*headings, *map(labels.test, surface["test"].values.tolist()), "DGP"]
    notes = [f"Time for one sample. {_METHOD} Replications: {replication_range(surface)}."]
    return Table(labels.title, header, rows, len(headings), notes)
