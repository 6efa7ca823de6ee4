"""A vector of estimates, such as an impulse response: its mean and spread against the truth."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.analysis.intervals import normal_factor
from mcsim.analysis.vectors.views import result_dimensions
from mcsim.core.exceptions import InputError
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style
from mcsim.report.selection import coordinate_named, swept, uncrossed
from mcsim.report.suggestions import BAND_ENDS
from mcsim.report.variables import Variable

_SHARE = 0.9  # Of the estimates, between BAND_ENDS.
_TRUTH: dict[str, Any] = {"color": "0.1", "linewidth": 1, "zorder": 3.5}
_TRUE_POINT: dict[str, Any] = _TRUTH | {"marker": "_", "markersize": 22, "linestyle": "none"}
_MOST_MARKERS = 15


def _with_ends(cells: xr.Dataset, mean: Variable) -> tuple[xr.Dataset, str]:
    """Without the draws there are no quantiles, and the standard deviation has to do."""
    if all(name in cells for name in BAND_ENDS):
        low, high = (cells[name] for name in BAND_ENDS)
        text = f"bands hold the central {_SHARE:.0%} of the estimates"
    else:
        margin = normal_factor(_SHARE) * mean.errors(cells) * np.sqrt(mean.used(cells))
        low, high = cells["mean"] - margin, cells["mean"] + margin
        text = f"bands are the mean ± {normal_factor(_SHARE):.3f} standard deviations"
    return cells.assign(band_low=low, band_high=high), text


def _draw(axes: Axes, panel: xr.Dataset, x: str, looks: dict[str, Any]) -> dict[str, Any]:
    """Returns the lines by test, and that of the truth under the empty name."""
    is_numeric, lines = panel[x].dtype.kind in "fiu", dict[str, Any]()
    places, tests = (
        panel[x].values if is_numeric else np.arange(panel[x].size),
        panel["test"].values,
    )
    for i, test in enumerate(tests.tolist()):
        own, look = panel.sel(test=test), looks[test]
        mean, low, high = (own[name].values for name in ("mean", "band_low", "band_high"))
        if is_numeric and len(places) > 1:
            axes.fill_between(places, low, high, color=look["color"], alpha=0.13, linewidth=0)
            for end in (low, high):
                axes.plot(
                    places, end, color=look["color"], linestyle=look.get("linestyle"), linewidth=0.5
                )
            every = max(len(places) // _MOST_MARKERS, 1)
            (lines[test],) = axes.plot(places, mean, markevery=every, **look)
        else:
            spread = places + 0.5 * ((i + 0.5) / len(tests) - 0.5)
            axes.vlines(spread, low, high, color=look["color"], alpha=0.5, linewidth=2)
            (lines[test],) = axes.plot(spread, mean, **look | {"linestyle": "none"})
        if "true_value" in own and own["true_value"].notnull().any():
            truth = _TRUTH if is_numeric and len(places) > 1 else _TRUE_POINT
            (lines[""],) = axes.plot(places, own["true_value"].values, **truth)
    if is_numeric:
        axes.locator_params(axis="x", nbins=7, integer=panel[x].dtype.kind in "iu")
    else:
        style.set_ticks(axes.xaxis, places, Labels(panel, typeset=True).ticks(panel, x))
    axes.grid(axis="y")
    return lines


def band(view: xr.Dataset, level: float, x: str | None, mean: Variable) -> Figure:
    if mean.name != "mean" or not result_dimensions(view) or "mean" not in view:
        raise InputError("--kind band shows the mean of an estimate that is a vector")
    x = coordinate_named(view, x) if x else result_dimensions(view)[-1]
    cells, text = _with_ends(mean.part_of(uncrossed(view).sel(alpha=level)), mean)
    others = [name for name in swept(cells) if name != cells[x].dims[0]]
    labels, looks = Labels(cells, typeset=True), panels.looks_of(cells)
    with style.styled():
        figure, axes = panels.facet_grid(cells, others, sharex=True, sharey=True, extra_height=1.3)
        lines = dict[str, Any]()
        for panel, (title, own) in zip(axes, panels.facets(cells, others), strict=True):
            lines |= _draw(panel, own, x, looks)
            panel.set_title(title)
        truth = [("True value", lines.pop(""))] if "" in lines else []
        panels.label_outer(axes, labels.axis(x), mean.axis_label)
        subtitle = panels.describe_runs(cells, [mean], text)
        if mean.dominated(cells).any():
            subtitle += "; a few draws dominate some means"
        return panels.finish(figure, labels.title, subtitle, [*panels.named(cells, lines), *truth])
