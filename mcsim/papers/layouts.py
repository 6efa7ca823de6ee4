"""A paper's table or figure in the paper's arrangement, with its values laid over ours."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from mcsim.analysis.surface import components_of, study_of
from mcsim.config.components import look_up
from mcsim.papers.exhibits import ORIGINAL, Exhibit, Panel
from mcsim.papers.feasibility import FEASIBLE, distance
from mcsim.papers.provenance import full_name
from mcsim.papers.scores import USUAL_LEVEL
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.report.conditions import with_sides
from mcsim.report.journal.arranging import Placement, arranged
from mcsim.report.journal.entries import TEST
from mcsim.report.journal.model import ABSENT, Choice, Entry, JournalTable
from mcsim.report.labels import Labels
from mcsim.report.naming import label, percent, replication_range, symbol
from mcsim.report.plots import panels, style
from mcsim.report.plots.curves import draw_curves
from mcsim.report.plots.heat_map import heat_map as draw_heat_map
from mcsim.report.selection import swept
from mcsim.report.variables import REJECTIONS, Variable, variable_named

_MARKERS_ONLY: dict[str, Any] = {"linestyle": "none", "zorder": 3}
_LINES_ONLY: dict[str, Any] = {"marker": None}


@dataclass(frozen=True)
class PanelResult:
    """A panel's surface, and its cells beside the published ones."""

    panel: Panel
    surface: xr.Dataset
    cells: pd.DataFrame

    @property
    def names(self) -> dict[str, str]:
        """By label, a name that says what was run."""
        return {label: full_name(test) for label, test in components_of(self.surface).items()}


def _entries(outcome: PanelResult, variable: Variable, level: float) -> Iterator[Entry]:
    """The paper's values stand where a standard error would."""
    surface, cells, names = outcome.surface.sel(alpha=level), outcome.cells, outcome.names
    facets, scale = [*swept(surface), TEST], variable.scale
    form = ".1f" if scale == 100 else ".4f"
    own = cells[(cells["variable"] == variable.name) & (cells["alpha"] == level)]
    printed = own.set_index(facets)["value"].to_dict()
    values = [surface[facet].values.tolist() for facet in facets]
    for ranks, ours in np.ndenumerate(surface[variable.name].transpose(*facets).values):
        point = [each[rank] for each, rank in zip(values, ranks, strict=True)]
        texts = [*map(label, point[:-1]), names[point[-1]]]
        place = {f: Choice(r, t, t, t) for f, r, t in zip(facets, ranks, texts, strict=True)}
        text = ABSENT if np.isnan(ours) else f"{scale * ours:{form if abs(ours) < 1e4 else '.3g'}}"
        theirs = printed.get(tuple(point))
        yield Entry(place, scale * ours, text, "" if theirs is None else f"{scale * theirs:{form}}")


def _table(exhibit: Exhibit, outcome: PanelResult, name: str, level: float) -> JournalTable:
    surface, across = outcome.surface.sel(alpha=level), exhibit.options.get("columns", TEST)
    down = [facet for facet in (*swept(surface), TEST) if facet != across]
    variable = variable_named(surface, name)
    entries = [*_entries(outcome, variable, level)]
    note = variable.caption(level)
    if any(entry.error for entry in entries):
        note += "; the paper's values are in brackets"
    note += f". Replications: {replication_range(surface)}."
    note = with_sides(note, surface) if variable.has_level else note
    columns, rows = arranged(entries, Placement([], down, [across]))
    return JournalTable(
        outcome.panel.label, [*map(symbol, down)], columns, rows, [note], brackets="[]"
    )


def tables(exhibit: Exhibit, outcomes: list[PanelResult]) -> list[JournalTable]:
    variables = exhibit.options.get("variables", ["rejection_rate"])
    levels = exhibit.options.get("alpha", [USUAL_LEVEL])
    return [_table(exhibit, *each) for each in itertools.product(outcomes, variables, levels)]


def _drawn(exhibit: Exhibit, outcome: PanelResult) -> list[str]:
    """A figure with a `legend` has just those tests, and the feasible one only if it is another."""
    tests = outcome.surface["test"].values.tolist()
    if "legend" not in exhibit.options:
        return list(tests)
    left_out = [] if distance(exhibit, outcome.surface) else [FEASIBLE]
    return [test for test in tests if test in exhibit.options["legend"] and test not in left_out]


def curves(exhibit: Exhibit, outcomes: list[PanelResult]) -> Figure:
    """Our rates as lines with bands, and the paper's as markers."""
    parts: list[tuple[str, xr.Dataset, pd.DataFrame]] = []
    for outcome in outcomes:
        surface = outcome.surface.sel(alpha=USUAL_LEVEL, test=_drawn(exhibit, outcome))
        *others, x = swept(surface)
        for title, cells in panels.facets(surface, others):
            published = outcome.cells
            for name in others:
                published = published[published[name] == cells[name].item()]
            parts.append((", ".join(filter(None, [outcome.panel.label, title])), cells, published))
    looks = panels.looks_of(*(cells for _, cells, _ in parts))
    handles: dict[str, Any] = {}
    figure, axes = style.panels(len(parts), sharey=True, extra_height=1.4)
    # If markers are the paper's in one panel, our own would pass for agreement in another.
    has_published = any(len(published) for *_, published in parts)
    ours = {test: look | _LINES_ONLY for test, look in looks.items()} if has_published else looks
    for panel, (title, cells, published) in zip(axes, parts, strict=True):
        for name, line in draw_curves(panel, cells, x, ours).items():
            handles.setdefault(name, line)
        rates = published[published["variable"] == "rejection_rate"]
        for test, points in rates.groupby("test"):
            look: dict[str, Any] = {"marker": "x", "markersize": 4} | looks[str(test)]
            panel.plot(points[x], 100 * points["value"], **look | _MARKERS_ONLY)
            handles[str(test)] = style.sample_line(look)
        level = panels.mark_targets(panel, REJECTIONS.targets(cells, USUAL_LEVEL))
        panel.set_title(title + (" (mcsim only)" if has_published and published.empty else ""))
    axes[0].set_ylim(0, min(axes[0].get_ylim()[1], 103))
    panels.label_outer(axes, Labels(cells, typeset=True).axis(x), "Rejections (%)")
    is_original = study_of(outcomes[0].surface).name.endswith(ORIGINAL)
    ran = "mcsim, on the author's own samples" if is_original else "mcsim"
    key = "No published values to overlay."
    if has_published:
        key = f"Lines and 95% bands: {ran}. Markers: the paper."
    names = {label: name for outcome in outcomes for label, name in outcome.names.items()}
    if apart := distance(exhibit, outcomes[0].surface):
        key, names = f"{key} {apart}", names | exhibit.options["legend"]
    key = with_sides(f"{key} Level: {percent(USUAL_LEVEL)}.", parts[0][1], typeset=True)
    legend = [(names[test], handle) for test, handle in handles.items()]
    return panels.finish(figure, exhibit.title, key, [*legend, *level.items()])


def lines(exhibit: Exhibit, outcomes: list[PanelResult]) -> Figure:
    """One `variable` along `x`, with a line for each value of a key."""
    x, key, variable = (exhibit.options[name] for name in ("x", "lines", "variable"))
    parts = [
        part
        for surface in (outcome.surface.sel(alpha=USUAL_LEVEL).isel(test=0) for outcome in outcomes)
        for part in panels.facets(surface, [k for k in swept(surface) if k not in (x, key)])
    ]
    figure, axes = style.panels(len(parts), extra_height=1.0)
    looks, handles = style.line_styles(parts[0][1][key].values.tolist()), {}
    for panel, (title, cells) in zip(axes, parts, strict=True):
        for value, look in looks.items():
            (handles[f"{value} {key}"],) = panel.plot(
                cells[x], cells[variable].sel({key: value}), **look
            )
        law = study_of(cells).inputs["errors"]
        panel.set(title=title if law[1:] else f"{law[0].name}, {title}", ylim=0)
        panel.set_xticks(cells[x].values)
    panels.label_outer(axes, Labels(cells, typeset=True).axis(x), exhibit.options["label"])
    return panels.finish(figure, exhibit.title, legend=[*handles.items()])


def heat_map(exhibit: Exhibit, outcomes: list[PanelResult]) -> Figure:
    return draw_heat_map(
        outcomes[0].surface, USUAL_LEVEL, exhibit.options["x"], exhibit.options["y"]
    )


def _laws(exhibit: Exhibit) -> dict[str, Any]:
    return {
        title: look_up("errors", spec["name"], CodeRegistry()).function(**spec.get("options", {}))
        for title, spec in exhibit.options["laws"].items()
    }


def densities(exhibit: Exhibit, _: list[PanelResult]) -> Figure:
    laws, errors = _laws(exhibit), np.linspace(-6, 6, 601)
    figure, (panel,) = style.panels(1)
    handles = {
        title: panel.plot(errors, np.exp(laws[title].log_density(errors)), **look | _LINES_ONLY)[0]
        for title, look in style.line_styles(list(laws)).items()
    }
    panel.set(xlabel="ε", ylabel="Density", ylim=0)
    return panels.finish(figure, exhibit.title, legend=[*handles.items()])


def paths(exhibit: Exhibit, _: list[PanelResult]) -> Figure:
    laws = _laws(exhibit)
    figure, axes = style.panels(len(laws), extra_height=0.7)
    for panel, (title, law) in zip(axes, laws.items(), strict=True):
        errors = law.draw(np.random.default_rng(1), 1, 50).values[0]
        panel.plot(range(1, 51), errors, color="0.1", linewidth=1)
        panel.set(title=title, xlabel="t", ylabel="ε")
    return panels.finish(figure, exhibit.title, "One draw of each; the paper's draws are unknown.")


FIGURES = {
    "curves": curves,
    "lines": lines,
    "heat_map": heat_map,
    "densities": densities,
    "paths": paths,
}
