"""What the command line does, for scripts and notebooks."""

from mcsim.analysis.power.reach import reach
from mcsim.api.comparisons import compare, verdict
from mcsim.api.histories import history
from mcsim.api.merging import merge
from mcsim.api.plots import plot
from mcsim.api.results import draws, load, response_surface, timings
from mcsim.api.solving import solve
from mcsim.api.stress_tests import stress
from mcsim.api.studies import run, simulate
from mcsim.api.tables import table

__all__ = [
    "compare",
    "draws",
    "history",
    "load",
    "merge",
    "plot",
    "reach",
    "response_surface",
    "run",
    "simulate",
    "solve",
    "stress",
    "table",
    "timings",
    "verdict",
]
