"""Tests' power under the envelope that they can fairly be held to."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.analysis.coordinates import places_of
from mcsim.analysis.power.findings import Findings
from mcsim.core.exceptions import InputError
from mcsim.report.conditions import sides_of
from mcsim.report.labels import Labels, as_written
from mcsim.report.naming import in_its_place, keys_along, percent, span_of
from mcsim.report.plots import panels, style
from mcsim.report.plots.curves import draw_curves
from mcsim.report.variables import REJECTIONS
from mcsim.report.verdict.wording import POWERS


def _effect_dimension(verdict: xr.Dataset) -> str:
    """The one along which the null hypothesis holds in some cells only."""
    is_null = verdict["is_null"]
    for name in is_null.dims[::-1]:
        if (is_null.any([name]) != is_null.all([name])).any():
            return str(name)
    raise InputError("this figure needs a swept key along which the null holds in some cells only")


def _informative(facets: list[tuple[str, xr.Dataset]], test: str, other: str) -> list[int]:
    """The panels in which a test does best, typically, and worst beside another."""
    rates = (cells["rejection_rate"].where(~cells["is_null"]) for _, cells in facets)
    gaps = np.array([(own.sel(test=other) - own.sel(test=test)).mean() for own in rates])
    order = np.argsort(gaps)[: max(np.count_nonzero(~np.isnan(gaps)), 1)]
    return list(dict.fromkeys(order[[0, len(order) // 2, -1]].tolist()))


def _legend_entry(findings: Findings, test: str, labels: Labels) -> str:
    remark = ""
    if test in findings.tests and findings.tests[test].flag == "liberal":
        remark = "liberal"
    for envelope in (each for each in findings.envelopes if each.name == test):
        remark = (
            "void"
            if envelope.is_void
            else "bounds the average"
            if envelope.kind == "average"
            else ""
        )
    return f"{labels.test(test)} ({remark})" if remark else labels.test(test)


def power_bound(
    findings: Findings, cells: xr.Dataset, is_brief: bool = False, draws_all: bool = True
) -> Figure:
    """`cells` are a part of the verdict. If it `is_brief`, there are at most three panels."""
    if (power := findings.basis) is None:
        raise InputError("this figure needs null cells, and alternatives beside them")
    verdict = as_written(cells)
    tests = [
        t for t in verdict["test"].values.tolist() if verdict[power].sel(test=t).notnull().any()
    ]
    if not tests:
        raise InputError(f"no test has {POWERS[power]} in these cells")
    if not draws_all:
        fairest = [each.name for each in findings.envelopes_for() if each.name in tests]
        ordered = verdict.sel(test=[*(t for t in tests if t not in fairest), *fairest])
        group = panels.figure_groups(ordered)[0]
        note, tests = panels.left_out(ordered, group), group
    # On the other side of a one-sided null, an envelope is that of another problem.
    is_beyond = findings.verdict["is_other_side"].sel(test=[*findings.tests]).all("test")
    one_sided = [each.name for each in findings.envelopes if each.knows_direction]
    is_beyond = is_beyond.isel(places_of(is_beyond, {d: verdict[d].values for d in is_beyond.dims}))
    is_shown = ~(is_beyond.variable & verdict["test"].isin(one_sided).variable)
    shown = xr.Dataset(
        {
            "rejection_rate": verdict[power].where(is_shown),
            "mcse": verdict[f"{power}_mcse"],
            "n_ok": verdict["n_ok"],
        },
        attrs=verdict.attrs,
    ).sel(test=tests)
    effect, labels = _effect_dimension(verdict), Labels(verdict, typeset=True)
    keys = [name for name in keys_along(verdict, effect) if verdict[name].dtype.kind in "fiu"]
    along = in_its_place(verdict, keys[-1] if keys else effect)
    others = [str(d) for d in verdict["is_null"].dims if d != effect and verdict.sizes[d] > 1]
    shown = shown.squeeze([d for d in verdict["is_null"].dims if d not in (*others, effect)])
    facets, level = list(panels.facets(shown, others)), verdict.attrs["alpha"]
    subtitle = f"{POWERS[power].capitalize()} at the {percent(level)} level; "
    subtitle += f"{span_of(shown['n_ok'].where(shown['n_ok'] > 0))} replications, 95% error bands"
    subtitle = "; ".join(filter(None, [subtitle, sides_of(shown, typeset=True)]))
    if not draws_all and note:
        subtitle += f"; {note}"
    if is_brief and len(facets) > 3:
        subtitle += f"\nOf {len(facets)} designs: the best, a typical and the worst for "
        subtitle += labels.test(tests[0])
        facets = [facets[place] for place in _informative(facets, tests[0], tests[-1])]
    looks = panels.looks_of(shown)
    with style.styled():
        figure, axes = style.panels(len(facets), None, 1.2, sharey=True)
        for panel, (title, own) in zip(axes, facets, strict=True):
            lines = draw_curves(panel, own, along, looks)
            targets = panels.mark_targets(panel, REJECTIONS.targets(verdict, level))
            panel.set_title(title)
        axes[0].set_ylim(0, min(axes[0].get_ylim()[1], 102))
        panels.label_outer(axes, labels.axis(along), "Power (%)")
        legend = [(_legend_entry(findings, test, labels), line) for test, line in lines.items()]
        heading = subtitle if is_brief else f"{labels.title}\n{subtitle}"
        title, _, subtitle = heading.partition("\n")
        return panels.finish(figure, title, subtitle, [*legend, *targets.items()])
