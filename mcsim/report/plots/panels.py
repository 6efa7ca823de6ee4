"""What figures share: a panel for each cell, lines to judge values by, and headings."""

import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsim.analysis.power.envelopes import FAIREST_FIRST, kind_of
from mcsim.analysis.surface import components_of
from mcsim.core.mathematics import as_unicode
from mcsim.report.labels import Labels
from mcsim.report.naming import counted, percent, replication_range
from mcsim.report.plots import style
from mcsim.report.selection import corrected_tests, is_kept, swept, warp_speed_tests
from mcsim.report.variables import Variable, conditions_of, counts_used

#: Standard errors on either side: a pointwise 95% band.
BAND = 1.96
#: Drawn over a value that a few draws dominate.
DOMINATED_LOOK: dict[str, Any] = {
    "marker": "x",
    "markersize": 9,
    "color": "0.1",
    "linestyle": "none",
    "zorder": 4,
}
DOMINATED_NAME = "Dominated by a few draws; see the median"


def varied(surface: xr.Dataset) -> list[str]:
    return [name for name in swept(surface) if surface.sizes[name] > 1]


def facets(surface: xr.Dataset, dimensions: Sequence[str]) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield a title and the cells of each panel that has any."""
    labels = Labels(surface, typeset=True)
    for places in itertools.product(*(range(surface.sizes[name]) for name in dimensions)):
        panel = surface.isel(dict(zip(dimensions, places, strict=True)))
        if is_kept(panel).any():
            yield labels.cell(panel, dimensions), panel


def facet_grid(
    surface: xr.Dataset, dimensions: Sequence[str], **options: Any
) -> tuple[Figure, list[Axes]]:
    sizes = [surface.sizes[name] for name in dimensions if surface.sizes[name] > 1]
    kept = is_kept(surface)
    kept = kept.any([name for name in kept.dims if name not in dimensions])
    count = math.prod(sizes) // kept.size * int(kept.sum())
    columns = sizes[-1] if len(sizes) > 1 and kept.all() else None
    return style.panels(count, 4 if columns == 2 and count > 10 else columns, **options)


def looks_of(*results: xr.Dataset) -> dict[str, dict[str, Any]]:
    tests = {
        name: components_of(each)[name] for each in results for name in each["test"].values.tolist()
    }
    own = [name for name, test in tests.items() if test.is_plug_in]
    envelopes = [name for name, test in tests.items() if test.bound]
    envelopes.sort(key=lambda name: FAIREST_FIRST.index(kind_of(tests[name])))  # And darkest.
    # To stand out, the user's tests need others beside them.
    return style.line_styles(list(tests), own if len(own) < len(tests) else [], envelopes)


def figure_groups(results: xr.Dataset, leaders: Sequence[str] = ()) -> list[list[str]]:
    """Share out the tests among figures, so that their curves can be told apart.

    Each figure has the first few envelopes, and any one or two `leaders`.
    """
    tests, names = components_of(results), results["test"].values.tolist()
    envelopes = [name for name in names if tests[name].bound][: style.MOST_ENVELOPES]
    kept = [name for name in leaders if name in names] if len(leaders) <= 2 else []
    others = [name for name in names if name not in (*kept, *envelopes)]
    count = max(math.ceil(len(others) / (style.MOST_CURVES - len(kept))), 1)
    each = max(math.ceil(len(others) / count), 1)
    return [[*kept, *others[i * each : (i + 1) * each], *envelopes] for i in range(count)]


def left_out(results: xr.Dataset, shown: Sequence[str]) -> str:
    if count := results.sizes["test"] - len(shown):
        return f"{counted(count, 'more test')} not drawn; select with test="
    return ""


def mark_targets(axes: Axes, targets: dict[str, float], vertical: bool = False) -> dict[str, Any]:
    """Draw above the grid and the bands, and below the curves. Returns the named lines."""
    draw = axes.axvline if vertical else axes.axhline
    lines = {
        name: draw(
            value, color="0.15", linewidth=0.8, linestyle=(0, (2, 2)) if name else "-", zorder=1.8
        )
        for name, value in targets.items()
    }
    return {name: line for name, line in lines.items() if name}


def dominated_legend(surface: xr.Dataset, variables: Sequence[Variable]) -> list[tuple[str, Any]]:
    """Return the legend's entry for that mark, if any value has it."""
    if any(variable.dominated(surface).any() for variable in variables):
        return [(DOMINATED_NAME, style.sample_line(DOMINATED_LOOK))]
    return []


def label_outer(axes: list[Axes], x: str, y: str) -> None:
    for i, panel in enumerate(axes):
        place = panel.get_subplotspec()
        assert place is not None
        if i + place.get_gridspec().ncols >= len(axes):
            panel.set_xlabel(x)
        if place.is_first_col():
            panel.set_ylabel(y)


def describe_runs(surface: xr.Dataset, variables: Sequence[Variable], errors: str) -> str:
    """Say how many replications there are, how errors are shown, and how rates were found."""
    labels, shown = Labels(surface, typeset=True), surface["test"].values.tolist()
    count = replication_range(surface, [variable.used(surface) for variable in variables])
    has_errors = any(variable.errors(surface).notnull().any() for variable in variables)
    text = f"{count} replications"
    if errors and (has_errors or not variables):
        text += f", {errors}"
    text = "; ".join(filter(None, [*(variable.description for variable in variables), text]))
    # The level of rejections is drawn as a line, and a verdict's variable describes its own.
    if any(v.has_level and v.name != "rejection_rate" and not v.description for v in variables):
        text += f"; at the {percent(surface['alpha'].item())} level"
    text = "; ".join([text, *conditions_of(surface, variables, typeset=True)])
    kinds = {"size-corrected": corrected_tests(surface), "warp-speed": warp_speed_tests(surface)}
    for kind, tests in kinds.items():
        if tests and any(variable.is_rate for variable in variables):
            which = "all tests" if len(tests) == len(shown) else ", ".join(map(labels.test, tests))
            text += f"; {kind}: {which}"
    failures = surface["n_failed"].where(is_kept(surface), 0)
    if failing := [labels.test(test) for test in shown if failures.sel(test=test).any()]:
        text += f"; failures left out: {', '.join(failing)}"
    lacking = [variable for variable in variables if variable.lacks_some(surface).any()]
    return "; ".join([text, *counts_used(surface, lacking, typeset=True)])


def _broken(title: str, room: int) -> str:
    """Break a panel's title at its commas, so that it keeps clear of the next."""
    first, *rest = title.split(", ")
    lines = [first]
    for part in rest:
        if len(as_unicode(f"{lines[-1]}, {part}")) > room:
            lines.append(part)
        else:
            lines[-1] += f", {part}"
    return ",\n".join(lines)


def _has_factor_on_top(panel: Axes) -> bool:
    """Whether the y axis has a text such as 1e-8, of which the title must keep clear."""
    formatter = panel.yaxis.get_major_formatter()
    formatter.set_locs(panel.yaxis.get_majorticklocs().tolist())
    return bool(formatter.get_offset())


def finish(
    figure: Figure, title: str, subtitle: str = "", legend: Sequence[tuple[str, Any]] = ()
) -> Figure:
    width = int(14 * figure.get_figwidth())
    lines = (
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in (title, subtitle)
        if line
    )
    for panel in figure.axes:
        if (place := panel.get_subplotspec()) is not None:
            room = int(0.95 * width / place.get_gridspec().ncols)
            panel.set_title(
                _broken(panel.get_title(), room),
                fontsize=panel.title.get_fontsize(),
                # Unless told a title's height, Matplotlib measures every tick again and again.
                y=None if _has_factor_on_top(panel) else 1.0,
            )
    if page := style.journal_page():
        page.title, page.subtitle = title, subtitle
    else:
        figure.suptitle("\n".join(lines))
    if legend:
        style.legend_below(figure, legend)
    style.set_formulas(figure)
    return figure


def named(results: xr.Dataset, lines: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return lines that are known by test as a legend's entries."""
    labels = Labels(results, typeset=True)
    return [(labels.test(test), line) for test, line in lines.items()]
