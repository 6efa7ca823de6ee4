"""A variable along a swept key, with a curve for each test: power curves, for instance."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.analysis.measures.definitions import CRITICAL_VALUE
from mcsim.core.exceptions import InputError
from mcsim.report.labels import Labels
from mcsim.report.naming import in_its_place, keys_along, percent
from mcsim.report.plots import panels, style
from mcsim.report.plots.panels import BAND
from mcsim.report.selection import coordinate_named, is_kept, swept, uncrossed
from mcsim.report.variables import REJECTIONS, Variable


def draw_curves(
    axes: Axes, panel: xr.Dataset, x: str, styles: dict[str, Any], variable: Variable = REJECTIONS
) -> dict[str, Any]:
    """Draw each test's values along `x`. Returns the lines by test."""
    (dimension,), is_numeric = panel[x].dims, panel[x].dtype.kind in "fiu"
    if is_numeric:
        panel = panel.isel({dimension: is_kept(panel).broadcast_like(panel[x]).values}).sortby(x)
    places = panel[x].values if is_numeric else np.arange(panel[x].size)
    lines, tests = {}, panel["test"].values.tolist()
    arrays = (variable.values(panel), variable.dominated(panel), variable.errors(panel))
    by_test = zip(tests, *(array.transpose("test", ...).values for array in arrays), strict=True)
    axes.set_autoscale_on(False)  # Or each band would rescale every panel that shares an axis.
    for i, (test, values, marks, errors) in enumerate(by_test):
        look, spread = styles[test], places
        margin = BAND * np.where(marks | np.isnan(errors), 0, errors)
        if is_numeric and len(places) > 1:
            band = (values - margin, values + margin)
            axes.fill_between(places, *band, color=look["color"], alpha=0.16, linewidth=0)
            (lines[test],) = axes.plot(places, values, markevery=max(1, len(places) // 10), **look)
        else:
            look = {"marker": "_", "markersize": 9} | look | {"linestyle": "none"}
            spread = places + (0 if is_numeric else 0.6 * ((i + 0.5) / len(tests) - 0.5))
            lines[test] = axes.errorbar(spread, values, margin, **look)[0]
        if marks.any():
            axes.plot(spread[marks], values[marks], **panels.DOMINATED_LOOK)
    axes.autoscale()
    if not is_numeric:
        names = Labels(panel, typeset=True).ticks(panel, x)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        is_crowded = len(names) * max(map(len, names)) > 24
        style.set_ticks(axes.xaxis, places, names, **(slant if is_crowded else {}))
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif len(places) > 1:
        axes.locator_params(axis="x", nbins=5, integer=panel[x].dtype.kind in "iu")
    axes.grid(axis="y")
    return lines


def curves(
    surface: xr.Dataset,
    level: float,
    x: str | None = None,
    variable: Variable = REJECTIONS,
    nominal: float | None = None,
) -> Figure:
    x = x and coordinate_named(surface, x, any_shape=True)
    surface = uncrossed(surface, keeping=[x and str(surface[x].dims[-1])])
    surface = variable.part_of(surface.sel(alpha=level))
    if variable.name == CRITICAL_VALUE and (known := surface[CRITICAL_VALUE].notnull()).any():
        # Only null cells have one, so the effect is no axis.
        surface = surface.isel({d: known.any(set(known.dims) - {d}).values for d in swept(surface)})
    if not swept(surface):
        surface = surface.expand_dims({"": np.array([""], dtype=object)})
    dimensions = swept(surface)
    varied = panels.varied(surface) or dimensions
    numeric = [name for name in varied if surface[name].dtype.kind in "fiu"]
    x = x or (numeric or varied)[-1]
    if x == "test":
        raise InputError("--x must be a swept key; each test is a curve")
    others = [name for name in dimensions if name != surface[x].dims[-1]]
    along, labels = in_its_place(surface, x), Labels(surface, typeset=True)
    styles, targets = panels.looks_of(surface), variable.targets(surface, level, nominal)
    with style.styled():
        figure, axes = panels.facet_grid(
            surface, others, sharex=surface[along].ndim == 1, sharey=True, extra_height=1.3
        )
        for panel, (title, cells) in zip(axes, panels.facets(surface, others), strict=True):
            legend = panels.named(surface, draw_curves(panel, cells, along, styles, variable))
            legend += panels.mark_targets(panel, targets).items()
            panel.set_title(title)
        if variable.is_rate:
            axes[0].set_ylim(0, min(axes[0].get_ylim()[1], 102))
        legend += panels.dominated_legend(surface, [variable])
        at_level = f" at {percent(level)}" if variable.name == CRITICAL_VALUE else ""
        panels.label_outer(axes, labels.axis(along), variable.axis_label + at_level)
        subtitle = panels.describe_runs(surface, [variable], "95% error bands")
        keys = keys_along(surface, surface[x].dims[-1])
        if x in keys and (partners := [labels.key(key) for key in keys if key != x]):
            subtitle += f"; {labels.key(x)} moves with {', '.join(partners)}"
        return panels.finish(figure, labels.title, subtitle, legend)
