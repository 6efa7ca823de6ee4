"""Zip plots (Morris, White and Crowther 2019): every interval, ranked by how nearly it misses."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.analysis.draws.labelled_draws import addresses
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.measures.measuring import read_fields
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style
from mcsim.report.plots.panels import BAND
from mcsim.report.selection import swept, uncrossed
from mcsim.report.variables import variable_named

_MOST_INTERVALS = 600
_COLOURS = {"Covers": "#9ECAE1", "Misses": "#D55E00"}


def ranked_intervals(lower: Floats, upper: Floats, truth: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the ends less the truth, by the truth's distance from the middle in half-widths.

    For an estimate ± a multiple of its standard error, that is the order of |z|. The third array
    has those distances, which exceed 1 exactly where an interval misses.
    """
    known = ~(np.isnan(lower) | np.isnan(upper) | np.isnan(truth))
    low, high = (lower - truth)[known], (upper - truth)[known]
    covers = (low <= 0) & (high >= 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        distance = np.nan_to_num(np.abs((low + high) / (high - low)), nan=1.0, posinf=np.inf)
    distance = np.where(covers, np.minimum(distance, 1), np.maximum(distance, np.nextafter(1, 2)))
    order = np.argsort(distance, kind="stable")
    return low[order], high[order], distance[order]


def _draw(panel: Axes, low: Floats, high: Floats, distance: Floats) -> Floats:
    """Returns the finite ends that were drawn."""
    shown = np.unique(np.linspace(0, len(low) - 1, _MOST_INTERVALS).round().astype(int))
    heights = 100 * (shown + 0.5) / len(low)
    ends = np.array([low[shown], high[shown]])
    far = 1e3 * np.abs(ends[np.isfinite(ends)]).max(initial=1)
    colours = np.where(distance[shown] <= 1, *_COLOURS.values())
    left, right = ends.clip(-far, far)
    panel.hlines(
        heights,
        left,
        right,
        colours.tolist(),
        linewidth=min(200 / len(shown), 1.5),
        rasterized=True,
    )
    return ends[np.isfinite(ends)]


def _share_scale(axes: list[Axes], ends: Floats) -> None:
    """The methods of one cell are compared on one scale, which a few wild intervals do not set."""
    low, high = np.quantile(ends, [0.005, 0.995]) if ends.size else (0, 0)
    spare = 0.05 * (max(high, 0) - min(low, 0)) or 1
    for panel in axes:
        panel.set_xlim(min(low, 0) - spare, max(high, 0) + spare)


def zip_plot(cells: xr.Dataset, draws: Draws, nominal: float | None = None) -> Figure:
    """`cells` is a surface with addresses."""
    if "coverage" not in cells.data_vars or cells["coverage"].isnull().all():
        raise InputError(
            "a zip plot needs intervals and a true value: return `se`, or `lower` and `upper`, "
            "and set `estimand`"
        )
    coverage = variable_named(cells, "coverage")
    cells = coverage.part_of(uncrossed(cells).isel(alpha=0))
    dimensions, ends, targets = [*swept(cells), "test"], [], dict[str, Any]()
    with style.styled():
        figure, axes = panels.facet_grid(cells, dimensions, sharey=True, extra_height=1.3)
        for panel, (title, cell) in zip(axes, panels.facets(cells, dimensions), strict=True):
            panel.set_title(title)
            ends.append(np.empty(0))
            if cell["coverage"].isnull():
                continue
            ((row, variant, scenarios, _),) = addresses(cell, draws)
            fields = read_fields(
                draws, scenarios, variant, row.result, ("lower", "upper", "true_value")
            )
            ends[-1] = _draw(panel, *ranked_intervals(*(values[0] for values in fields.values())))
            rate, margin = coverage.values(cell).item(), BAND * coverage.errors(cell).item()
            band = panel.axhspan(
                rate - margin, rate + margin, color="0.2", alpha=0.25, linewidth=0, zorder=2.5
            )
            panel.axvline(0, color="0.15", linewidth=0.8, zorder=3)
            targets |= panels.mark_targets(panel, coverage.targets(cell, 0, nominal))
            panel.lines[-1].set_zorder(3)
        for first in range(0, len(axes), methods := cells.sizes["test"]):
            _share_scale(axes[first : first + methods], np.concatenate(ends[first:][:methods]))
        axes[0].set_ylim(0, 100)
        panels.label_outer(axes, "Interval less the true value", "Rank (%)")
        legend: list[tuple[str, Any]] = [
            (name, style.sample_line({"color": c, "linewidth": 3})) for name, c in _COLOURS.items()
        ]
        legend += [("Coverage, with its 95% error band", band), *targets.items()]
        subtitle = panels.describe_runs(
            cells, [coverage], "ranked from the best centred to the furthest miss"
        )
        return panels.finish(figure, Labels(cells, typeset=True).title, subtitle, legend)
