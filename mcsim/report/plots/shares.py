"""How often a method gives each text, as stacked bars."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mcsim.analysis.summary.variables import SHARE
from mcsim.analysis.vectors.views import result_dimensions
from mcsim.core.exceptions import InputError
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style
from mcsim.report.selection import is_kept, swept, uncrossed
from mcsim.report.variables import Variable

_MOST_TEXTS = 12
#: Shades run from light to dark. Patterns tell neighbours apart in grey.
_HATCHES = ("", "////", "", "....")
_SMALLEST_LABELLED = 12  # Percent.


def _looks(count: int) -> list[dict[str, Any]]:
    shades = colormaps["YlGnBu"](np.linspace(0.08, 0.92, count))
    return [
        {
            "facecolor": shade,
            "hatch": _HATCHES[i % 4] if count > 4 else "",
            "edgecolor": "0.45",
            "linewidth": 0.4,
        }
        for i, shade in enumerate(shades)
    ]


def _draw(axes: Axes, values: np.ndarray, looks: list[dict[str, Any]]) -> None:
    """`values` are by text and bar."""
    places, bottom = np.arange(values.shape[1]), np.zeros(values.shape[1])
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
    for own, look in zip(np.nan_to_num(values), looks, strict=True):
        axes.bar(places, own, 0.7, bottom=bottom, **look)
        for place in places[own >= _SMALLEST_LABELLED] if len(places) <= _MOST_TEXTS else ():
            middle = bottom[place] + own[place] / 2
            axes.text(
                place, middle, f"{own[place]:.0f}", ha="center", va="center", size=8, bbox=box
            )
        bottom = bottom + own
    axes.set_ylim(0, 100)


def shares(view: xr.Dataset, level: float, variable: Variable) -> Figure:
    """A bar for each value of the last swept key, in a panel for each method and other key."""
    if variable.derived != SHARE:
        raise InputError(f"--kind shares shows the shares of a text, and {variable.name} is none")
    (along,), cells = result_dimensions(view), variable.part_of(uncrossed(view).sel(alpha=level))
    if cells.sizes[along] > _MOST_TEXTS:
        raise InputError(
            f"{cells.sizes[along]} texts are too many to tell apart, and the limit is "
            f"{_MOST_TEXTS}; select some, or use --kind curves"
        )
    if along in is_kept(cells).dims:
        cells = cells.assign_coords(is_kept=is_kept(cells).any(along).variable)
    keys = [name for name in swept(cells) if name != along]
    x = next((name for name in reversed(keys) if cells.sizes[name] > 1), "test")
    others = [name for name in (*keys, "test") if name != x]
    labels, looks = Labels(cells, typeset=True), _looks(cells.sizes[along])
    with style.styled():
        figure, axes = panels.facet_grid(cells, others, sharey=True, extra_height=1.3)
        for panel, (title, own) in zip(axes, panels.facets(cells, others), strict=True):
            _draw(panel, variable.values(own).transpose(along, x).values, looks)
            style.set_ticks(panel.xaxis, np.arange(own.sizes[x]), labels.ticks(own, x))
            panel.set_title(title)
        panels.label_outer(axes, "" if x == "test" else labels.axis(x), variable.axis_label)
        names = [labels.value(along, value) for value in cells[along].values]
        legend = [(name, Patch(**look)) for name, look in zip(names, looks, strict=True)]
        errors = f"standard errors up to {variable.largest_error(cells):.1f} points"
        return panels.finish(
            figure, labels.title, panels.describe_runs(cells, [variable], errors), legend
        )
