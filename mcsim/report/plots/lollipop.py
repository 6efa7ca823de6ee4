"""Lollipop plots (Morris, White and Crowther 2019): each value on a stick from its target."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.core.exceptions import InputError
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style
from mcsim.report.plots.panels import BAND
from mcsim.report.selection import swept, uncrossed
from mcsim.report.variables import Variable, having

_MOST_STICKS, _MOST_COLUMNS = 120, 4


def _aim(
    variable: Variable, cell: xr.Dataset, test: str, level: float, nominal: float | None
) -> float:
    """Each stick starts at its own target, since intervals may differ in level."""
    own = cell.sel(test=[test])
    if np.isnan(variable.values(own).item()):
        return np.nan
    return max(variable.targets(own, level, nominal).values(), default=0)


def lollipop(
    surface: xr.Dataset, level: float, variables: Sequence[Variable], nominal: float | None = None
) -> Figure:
    """A column for each variable, a row for each cell, and in it a stick for each method."""
    surface = having(uncrossed(surface), variables).sel(alpha=level)
    tests, looks = surface["test"].values.tolist(), panels.looks_of(surface)
    if (sticks := surface["n_ok"].size) > _MOST_STICKS or len(variables) > _MOST_COLUMNS:
        raise InputError(
            f"a lollipop plot has room for {_MOST_STICKS} results of {_MOST_COLUMNS} variables, "
            f"and there are {sticks:,} of {len(variables)}; select some, or use --kind nested-loop"
            + (" for one variable at a time" if variables[1:] else "")
        )
    titles, cells = zip(*panels.facets(surface, swept(surface)), strict=True)
    rows, targets = np.arange(len(cells)) * (len(tests) + 1.0), dict[str, Any]()
    with style.styled():
        height = 1.9 + 0.15 * len(cells) * (len(tests) + 1)
        figure = style.PageFigure(
            (style.PAGE_WIDTH if variables[1:] or style.journal_page() else 5.5, max(height, 2.8)),
            layout="constrained",
        )
        axes = figure.subplots(1, len(variables), sharey=True, squeeze=False)[0]
        for panel, variable in zip(axes, variables, strict=True):
            own_targets = variable.targets(variable.part_of(surface), level, nominal)
            targets |= panels.mark_targets(panel, own_targets, vertical=True)
            for i, test in enumerate(tests):
                values, errors, marks = (
                    np.array([get(cell).sel(test=test).item() for cell in cells])
                    for get in (variable.values, variable.errors, variable.dominated)
                )
                look = {"marker": "o", "markersize": 4} | looks[test]
                look |= {"linestyle": "none", "zorder": 3}
                start = [_aim(variable, cell, test, level, nominal) for cell in cells]
                panel.hlines(rows + i, start, values, look["color"], linewidth=0.9)
                for side in (-1, 1):
                    ends = np.where(marks, np.nan, values + side * BAND * errors)
                    panel.plot(ends, rows + i, "|", color=look["color"], markersize=7)
                panel.plot(values, rows + i, **look)
                for row, value in zip(rows + i, values, strict=True):
                    if np.isinf(value):
                        text, edge, anchor = ("∞", 1, "right") if value > 0 else ("−∞", 0, "left")
                        place = panel.get_yaxis_transform()
                        panel.text(
                            edge,
                            row,
                            text,
                            transform=place,
                            ha=anchor,
                            va="center",
                            color=look["color"],
                        )
                panel.plot(values[marks], (rows + i)[marks], **panels.DOMINATED_LOOK)
            for between in rows[1:] - 1:
                panel.axhline(between, color="0.88", linewidth=0.6, zorder=0)
            panel.set_xlabel(variable.axis_label)
            panel.locator_params(axis="x", nbins=4)
            panel.tick_params(axis="y", length=0)
        style.set_ticks(axes[0].yaxis, rows + (len(tests) - 1) / 2, titles)
        axes[0].set_ylim(rows[-1] + len(tests), -1)
        samples = {
            test: style.sample_line({"marker": "o"} | looks[test] | {"linestyle": "-"})
            for test in tests
        }
        legend = [*panels.named(surface, samples), *targets.items()]
        legend += panels.dominated_legend(surface, variables)
        subtitle = panels.describe_runs(surface, variables, "95% Monte Carlo intervals as ticks")
        return panels.finish(figure, Labels(surface, typeset=True).title, subtitle, legend)
