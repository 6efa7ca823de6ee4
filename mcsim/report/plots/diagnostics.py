"""P-value discrepancy plots and size-power curves (Davidson and MacKinnon 1998)."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.report.conditions import sides_of
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style

_KOLMOGOROV_95 = 1.358
_HIGHEST_LEVEL = 0.2


def _cells(verdict: xr.Dataset, chosen: np.ndarray) -> Iterator[xr.Dataset]:
    for place in np.argwhere(chosen):
        yield verdict.isel(dict(zip(verdict["is_null"].dims, place, strict=True)))


def _panels(
    verdict: xr.Dataset,
    chosen: np.ndarray,
    draw: Callable[[Axes, xr.Dataset], xr.DataArray],
    texts: list[str],
) -> Figure:
    cells, looks = list(_cells(verdict, chosen)), panels.looks_of(verdict)
    labels, dims = Labels(verdict, typeset=True), verdict["is_null"].dims
    handles: dict[str, Any] = {}
    with style.styled():
        columns = 2 if 1 < len(cells) <= 10 else None
        figure, axes = style.panels(len(cells), columns, 1.5, sharex=True)
        for panel, cell in zip(axes, cells, strict=True):
            values = draw(panel, cell).sel(level=slice(_HIGHEST_LEVEL))
            for test, look in looks.items():
                if (own := values.sel(test=test)).notnull().any():
                    (handles[test],) = panel.plot(
                        100 * own["level"], 100 * own, markevery=5, **look
                    )
            panel.set_title(labels.cell(cell, dims, without_effect=bool(cell["is_null"])))
        panels.label_outer(axes, *texts[2:])
        subtitle = "; ".join(filter(None, [texts[1], sides_of(verdict, typeset=True)]))
        return panels.finish(figure, texts[0], subtitle, panels.named(verdict, handles))


def discrepancy_plot(verdict: xr.Dataset) -> Figure:
    def draw(panel: Axes, cell: xr.Dataset) -> xr.DataArray:
        band = 100 * _KOLMOGOROV_95 / np.sqrt(max(cell["n_ok"].max().item(), 1))
        panel.axhspan(-band, band, color="0.9", linewidth=0)
        return cell["pvalue_share"] - cell["level"]

    texts = ["P-value discrepancy", "Grey: the 95% Kolmogorov-Smirnov band of an exact test"]
    return _panels(
        verdict,
        verdict["is_null"].values,
        draw,
        [*texts, "Nominal level (%)", "Size − level (points)"],
    )


def size_power_plot(verdict: xr.Dataset, tests: Sequence[str]) -> Figure:
    """Each curve is shown at the alternative where the tests' typical power is nearest one half."""
    typical = verdict["corrected_power"].where(~verdict["is_other_side"].any("test")).median("test")
    distance = abs(typical - 0.5).where(~verdict["is_null"]).fillna(np.inf).values
    chosen = np.arange(distance.shape[-1]) == distance.argmin(axis=-1)[..., None]
    chosen &= np.isfinite(distance)
    texts = [
        "Size-power curves",
        "Power against true size, where the median test has about half power",
    ]
    return _panels(
        verdict.sel(test=list(tests)),
        chosen,
        lambda _, cell: cell["size_power"],
        [*texts, "True size (%)", "Power (%)"],
    )
