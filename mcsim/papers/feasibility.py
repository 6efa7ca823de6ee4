"""How far the test that a paper's text describes lies below the one that its figure shows."""

from typing import NamedTuple

import xarray as xr

from mcsim.analysis.surface import components_of
from mcsim.papers.exhibits import Exhibit
from mcsim.papers.scores import USUAL_LEVEL
from mcsim.report.formats import Table
from mcsim.report.naming import label
from mcsim.report.selection import swept

#: The label of the text's test, in a study whose exhibit has the option `as_run`.
FEASIBLE = "feasible"


class Distance(NamedTuple):
    """In points of power: over all alternatives, and `at` the effect where it is `largest`."""

    mean: float
    largest: float
    at: str

    def __str__(self) -> str:
        return (
            f"The printed sign test is told the true β, and has no split. The feasible test of the "
            f"text lies {_apart(self.mean)} it on average, and {_apart(self.largest)} it at "
            f"β = {self.at}."
        )


def _apart(gap: float) -> str:
    points = round(abs(gap))
    return f"{points} point{'' if points == 1 else 's'} {'above' if gap < 0 else 'below'}"


def distance(exhibit: Exhibit, surface: xr.Dataset) -> Distance | None:
    """Returns None unless the study runs another test than the text's under the paper's label."""
    tests, as_run = components_of(surface), exhibit.options.get("as_run")
    if as_run is None or tests[as_run].target == tests[FEASIBLE].target:
        return None
    rates = 100 * surface["rejection_rate"].sel(alpha=USUAL_LEVEL)
    *panels, effect = swept(surface)
    # One cell's difference is noisy, so each effect's is averaged over the panels.
    gaps = (rates.sel(test=as_run) - rates.sel(test=FEASIBLE)).where(~surface["is_null"])
    by_effect = gaps.mean(panels)
    farthest = abs(by_effect).idxmax(effect)
    return Distance(float(gaps.mean()), float(by_effect.sel({effect: farthest})), label(farthest))


def distances_table(distances: dict[str, Distance]) -> Table:
    rows = [[name, f"{d.mean:.0f}", f"{d.largest:.0f}", d.at] for name, d in distances.items()]
    note = (
        "The sign curves of these figures come from a test that is told the true β and has no "
        "split, which nobody could run on data. The test that the text describes estimates β from "
        "the first tenth of the sample. The table gives the points of power by which it lies below "
        "the printed test, at the 5% level and averaged over a figure's panels."
    )
    header = ["Figure", "Mean over the alternatives", "Largest", "at β"]
    return Table("The printed sign test is not the feasible one", header, rows, notes=[note])
