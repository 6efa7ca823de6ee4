"""A variable over two swept keys."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.core.exceptions import InputError
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style
from mcsim.report.selection import dimension_named, swept, uncrossed
from mcsim.report.variables import REJECTIONS, Variable


def heat_map(
    surface: xr.Dataset,
    level: float,
    x: str | None = None,
    y: str | None = None,
    variable: Variable = REJECTIONS,
    nominal: float | None = None,
) -> Figure:
    given = [dimension_named(surface, name) if name else None for name in (x, y)]
    surface = variable.part_of(uncrossed(surface, keeping=given).sel(alpha=level))
    free = [name for name in swept(surface) if name not in given]
    free.sort(key=lambda name: surface.sizes[name] > 1)
    x, y = (name or (free.pop() if free else None) for name in given)
    if x is None or y is None or x == y:
        raise InputError(f"a heat map needs two swept keys; there are: {', '.join(swept(surface))}")
    others = [name for name in ("test", *swept(surface)) if name not in (x, y)]
    values, labels = variable.values(surface), Labels(surface, typeset=True)
    targets = {name: v for name, v in variable.targets(surface, level, nominal).items() if name}
    known = [*values.values[np.isfinite(values.values)], *targets.values()]
    if variable.is_rate:
        known += [0, 200 * level]
    low, top = min(known, default=0), max(known, default=1)
    form = ".3g" if variable.scale == 1 else ".1f" if top - low < 50 else ".0f"
    with style.styled():
        figure, axes = panels.facet_grid(surface, others, sharex=True, sharey=True)
        for panel, (title, cells) in zip(axes, panels.facets(surface, others), strict=True):
            rates = variable.values(cells).transpose(y, x).values
            marks = variable.dominated(cells).transpose(y, x).values
            image = panel.imshow(rates, "YlGnBu", vmin=low, vmax=top, origin="lower", aspect="auto")
            across = rates.shape[1] * axes[0].get_subplotspec().get_gridspec().ncols  # type: ignore[union-attr]
            has_room = across <= 26 and len(rates) <= 12
            for (row, column), rate in np.ndenumerate(rates):
                text = "–" if np.isnan(rate) else f"{rate:{form}}".replace("-", "−")
                colour = "white" if rate - low > 0.55 * (top - low) else "black"
                text = text if has_room else ""
                if marks[row, column]:
                    text += "‡"
                if text:
                    panel.text(column, row, text, ha="center", va="center", size=7.5, color=colour)
            for axis, name in ((panel.xaxis, x), (panel.yaxis, y)):
                ticks = range(0, cells.sizes[name], -(-cells.sizes[name] // 6))
                style.set_ticks(axis, ticks, labels.ticks(cells, name)[:: ticks.step], size=8)
            panel.set_title(title.replace(", ", "\n", 1) if len(axes) > 8 else title)
        panels.label_outer(axes, labels.axis(x), labels.axis(y))
        bar = figure.colorbar(
            image, ax=axes, label=variable.axis_label, aspect=9 * figure.get_figheight(), shrink=0.9
        )
        for value in targets.values():
            bar.ax.axhline(value, color="black", linewidth=1.2)
        words = [f"{', '.join(targets)}, marked on the scale"] if targets else []
        errors = f"standard errors up to {variable.largest_error(surface):.2g}"
        words.append(panels.describe_runs(surface, [variable], errors))
        if variable.dominated(surface).any():
            words.append("‡ dominated by a few draws")
        return panels.finish(figure, labels.title, "; ".join(words))
