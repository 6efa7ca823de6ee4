"""A statistic's density in each cell, beside the law that it should tend to."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.analysis.draws.labelled_draws import Address, addresses
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.measures.measuring import read_fields, with_implied
from mcsim.core import expressions
from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError, unknown
from mcsim.core.mathematics import formula
from mcsim.plugins.code.packing import name_of
from mcsim.report.labels import Labels
from mcsim.report.plots import panels, style
from mcsim.report.selection import swept, uncrossed

#: In place of a field: the estimate less the true value, over its standard error.
STUDENTISED = "studentised"
_TITLES = {"statistic": "Statistic", STUDENTISED: "Studentised estimate", "estimate": "Estimate"}
_TITLES |= {"pvalue": "P-value", "error": "Estimate less the true value", "se": "Standard error"}
_USUAL_LIMITS = {"statistic": "norm", STUDENTISED: "norm", "pvalue": "uniform"}
_LAW_NAMES = {"norm": "N(0, 1)", "uniform": "U(0, 1)"}
_TAIL, _MOST_BINS = 0.002, 60


def read_limit(given: Any) -> Any:
    """Return a frozen SciPy distribution from one, or from text such as chi2(3); or None."""
    if not isinstance(given, str):
        if given is not None and not hasattr(given, "pdf"):
            raise InputError("limit must be a continuous SciPy distribution, such as stats.t(5)")
        return given
    if given.lower() == "none":
        return None
    from scipy import stats

    laws = {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous)}
    laws |= {"normal": stats.norm, "F": stats.f}
    if (name := given.partition("(")[0].strip()) not in laws:
        raise unknown("SciPy distribution", name, laws)
    try:
        tree = expressions.parse(given, (name, "negative"), str, float)
        numbers = [
            -a.arguments[0] if isinstance(a, expressions.Call) else a
            for a in getattr(tree, "arguments", ())
        ]
        if np.isfinite((law := laws[name](*numbers)).median()):
            return law
    except (expressions.Malformed, TypeError, ValueError):
        pass
    raise InputError(
        f"limit: cannot read '{given}'; give its parameters in order, as in chi2(3) or norm(0, 2)"
    )


def _law_name(law: Any) -> str:
    name, _, parameters = name_of(law).partition("(")
    letters = {"chi2": formula(r"\chi^2"), "t": formula("t"), "f": formula("F")}
    return f"{letters.get(name, name)}({parameters}" if parameters else _LAW_NAMES.get(name, name)


def _fields_at(address: Address, draws: Draws) -> list[str]:
    fields = with_implied(draws.fields(address.variant, address.row.result))
    return fields + ([STUDENTISED] if "error" in fields and "se" in fields else [])


def _values(address: Address, draws: Draws, field: str) -> Floats:
    names = ("error", "se") if field == STUDENTISED else (field,)
    found = read_fields(draws, address.scenarios, address.variant, address.row.result, names)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = found["error"][0] / found["se"][0] if field == STUDENTISED else found[field][0]
    return values[~np.isnan(values)]


def _edges(values: list[Floats], law: Any) -> Floats:
    """Far tails are cut, so that a heavy one does not flatten the rest."""
    finite = [own[np.isfinite(own)] for own in values if np.isfinite(own).any()]
    ends = [] if law is None else list(law.ppf([0.005, 0.995]))
    for own in finite:
        low, first, third, high = np.quantile(own, [_TAIL, 0.25, 0.75, 1 - _TAIL])
        reach = 5 * (third - first) or np.inf
        ends += [max(low, first - reach), min(high, third + reach)]
    low, high = min(ends, default=0), max(ends, default=1)
    # Start on the edge of the support, where there is one near, as for a p-value or a chi-square.
    least = min((own.min() for own in finite), default=low)
    most = max((own.max() for own in finite), default=high)
    low = min(least, low) if low - least < 0.02 * (high - low) else low
    high = max(most, high) if most - high < 0.02 * (high - low) else high
    bins = int(np.clip(2.5 * min(map(len, finite), default=1) ** (1 / 3), 8, _MOST_BINS))
    return np.linspace(low, high if high > low else low + 1, bins + 1)


def density(cells: xr.Dataset, draws: Draws, field: str | None = None, limit: Any = None) -> Figure:
    """`cells` is a surface with addresses. By default the limit is the standard normal."""
    cells = uncrossed(cells).isel(alpha=0)
    tests = cells["test"].values.tolist()
    held = {
        t: {f for a in addresses(cells.sel(test=t), draws) for f in _fields_at(a, draws)}
        for t in tests
    }
    fields = sorted(set().union(*held.values()))
    field = field or next(
        (name for name in _TITLES if name in fields), next(iter(fields), "statistic")
    )
    if field not in fields:
        raise unknown("field", field, fields)
    law = read_limit(_USUAL_LIMITS.get(field) if limit is None else limit)
    cells = cells.sel(test=[test for test in tests if field in held[test]])
    dimensions, looks, labels = swept(cells), panels.looks_of(cells), Labels(cells, typeset=True)
    with style.styled():
        figure, axes = panels.facet_grid(cells, dimensions, extra_height=1.3)
        lines, legend = {}, []
        for panel, (title, cell) in zip(axes, panels.facets(cells, dimensions), strict=True):
            values = {
                test: _values(address, draws, field)
                for test in looks
                for address in addresses(cell.sel(test=test), draws)
                if field in _fields_at(address, draws)
            }
            edges = _edges([*values.values()], law)
            for test, own in values.items():
                heights = np.histogram(own, edges)[0] / (max(len(own), 1) * np.diff(edges))
                look = {k: v for k, v in looks[test].items() if not k.startswith("marker")}
                panel.stairs(heights, edges, baseline=None, **look)
                lines[test] = style.sample_line(look)
            top, points = panel.get_ylim()[1], np.linspace(edges[0], edges[-1], 400)[1:-1]
            if law is not None:
                (line,) = panel.plot(
                    points, law.pdf(points), color="0.1", linewidth=0.9, zorder=1.9
                )
                legend = [(_law_name(law), line)]
                top = min(max(top, 1.05 * law.pdf(points).max()), 2.5 * top)
            panel.set(title=title, ylim=(0, top))
        panels.label_outer(axes, labels.own(field) or _TITLES.get(field, field), "Density")
        subtitle = panels.describe_runs(cells, [], "")
        return panels.finish(figure, labels.title, subtitle, [*panels.named(cells, lines), *legend])
