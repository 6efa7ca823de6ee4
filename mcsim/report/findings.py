"""Results on real data: tables of tests and intervals, and a plot of a confidence region."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mcsim.core.exceptions import InputError
from mcsim.inference import ConfidenceRegion
from mcsim.inference.signs.unknown_intercept import INTERCEPT_RISK
from mcsim.report.formats import Table
from mcsim.report.naming import percent
from mcsim.report.plots import style

_COLUMNS = {
    "statistic": "Statistic",
    "pvalue": "P-value",
    "pvalue_lower": "Lower p-value",
    "estimate": "Estimate",
    "se": "Std. error",
    "lower": "Lower",
    "upper": "Upper",
}
_LEVEL = 0.05
_SHOWN_SPREADS = 30


def number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.4g}".replace("inf", "∞")


def _pvalue(value: float | None) -> str:
    return "–" if value is None else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def bounds_outcome(pvalue: float, pvalue_lower: float) -> str:
    return "reject" if pvalue <= _LEVEL else "accept" if pvalue_lower > _LEVEL else "inconclusive"


def cautions(records: Sequence[dict[str, Any]]) -> list[str]:
    texts = dict.fromkeys(r["caution"] for r in records if "caution" in r)
    return [
        f"{', '.join(r['test'] for r in records if r.get('caution') == text)}: {text}."
        for text in texts
    ]


def findings_table(title: str, records: Sequence[dict[str, Any]], any_intercept: bool) -> Table:
    """With `any_intercept`, some sign test's p-value is the largest over all intercepts."""
    shown = [key for key in _COLUMNS if any(r.get(key) is not None for r in records)]
    rows = [
        [
            r["test"] + (" †" if "caution" in r else ""),
            *((_pvalue if "pvalue" in key else number)(r.get(key)) for key in shown),
            str(r["n"]),
            f"{r['first']} to {r['last']}",
            r["null"],
        ]
        for r in records
    ]
    notes = [
        f"{r['test']} at the {percent(_LEVEL)} level: "
        f"{bounds_outcome(r['pvalue'], r['pvalue_lower'])}."
        for r in records
        if "pvalue_lower" in r
    ]
    if any_intercept:
        floor = f"at least {INTERCEPT_RISK}"
        notes.append(f"With any intercept, a sign test's p-value is an upper bound, {floor}.")
    notes += [f"† {text}" for text in cautions(records)]
    header = ["Test", *(_COLUMNS[key] for key in shown), "n", "Dates", "Null"]
    return Table(title, header, rows, notes=notes, prose=2)


def show_segments(segments: Sequence[tuple[float, float]]) -> str:
    return " or ".join(f"[{number(low)}, {number(high)}]" for low, high in segments) or "empty"


def describe_region(region: ConfidenceRegion) -> str:
    if region.is_empty:
        return "The region is empty: the test rejects every value, which speaks against the model."
    pieces = {None: "", 1: " and in one piece"}.get(
        region.pieces, f" and in {region.pieces} pieces"
    )
    return f"The region is {'bounded' if region.is_bounded else 'unbounded'}{pieces}."


def region_table(test: str, region: ConfidenceRegion, names: Sequence[str]) -> Table:
    rows = [[name, show_segments(region.segments(i))] for i, name in enumerate(names)]
    title = f"{percent(region.confidence)} projection intervals from {test}, which hold together"
    return Table(title, ["Coefficient", "Interval"], rows, notes=[describe_region(region)], prose=1)


def check_plottable(names: Sequence[str]) -> None:
    if len(names) not in (2, 3):
        raise InputError(f"--plot needs two or three coefficients, and the model has {len(names)}")


def region_figure(region: ConfidenceRegion, names: Sequence[str], title: str) -> Figure:
    """Accepted grid points; in three dimensions with their shadows on the walls."""
    check_plottable(names)
    points, subtitle = region.points, describe_region(region)
    if not region.is_bounded:
        distance = np.abs(points).max(axis=1)
        points = points[distance <= _SHOWN_SPREADS * np.quantile(distance, 0.02)]
        subtitle += " Only its nearest part is drawn."
    with style.styled():
        figure = Figure((6, 5), layout="constrained")
        axes: Any = figure.add_subplot(projection="3d" if len(names) == 3 else None)
        axes.set(**{f"{axis}label": name for axis, name in zip("xyz", names, strict=False)})
        axes.locator_params(nbins=5)
        if len(names) == 2:
            axes.plot(*points.T, "s", markersize=1.6, color="#0072B2", rasterized=True)
        elif len(points):
            spare = 0.45 * np.ptp(points, axis=0)
            low, high = points.min(axis=0) - spare, points.max(axis=0) + spare
            for axis, wall in enumerate((low[0], high[1], low[2])):
                shadow = np.where(np.arange(3) == axis, wall, points)
                axes.plot(*shadow.T, ".", markersize=3, color="0.75", zorder=0, rasterized=True)
            axes.scatter(*points.T, c=points[:, 2], s=9, cmap="YlGnBu_r", alpha=1, rasterized=True)
            axes.set(**{f"{a}lim": ends for a, *ends in zip("xyz", low, high, strict=True)})
            axes.set_box_aspect(None, zoom=0.9)
        figure.suptitle(f"{title}\n{subtitle}")
    return figure
