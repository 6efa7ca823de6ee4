"""The page of `mcsim report`: all that a store can tell."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from mcsim.analysis.draws.labelled_draws import with_addresses
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.measures.definitions import CRITICAL_VALUE
from mcsim.analysis.measures.response_surface import response_surface
from mcsim.analysis.power.comparison import VALID
from mcsim.analysis.power.conclusions import findings_of
from mcsim.analysis.power.findings import Findings
from mcsim.analysis.power.reach import reach
from mcsim.analysis.power.verdict import judge
from mcsim.analysis.surface import components_of, current_surface, draws_behind, study_of
from mcsim.analysis.vectors.views import result_dimensions, view_along, views
from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import TIGHTNESS
from mcsim.report.dry_run import describe_study
from mcsim.report.formats import Table
from mcsim.report.labels import Labels, as_written
from mcsim.report.messages import assumptions_of, message_lines
from mcsim.report.pages import Block, Heading, Image, to_html
from mcsim.report.plots import diagnostics, panels
from mcsim.report.plots.choice import figure_of, figure_of_verdict, usual_kind
from mcsim.report.plots.density import density
from mcsim.report.plots.power_bound import power_bound
from mcsim.report.plots.zip_plot import zip_plot
from mcsim.report.reach import reach_table
from mcsim.report.selection import uncrossed
from mcsim.report.suggestions import with_band, with_suggested
from mcsim.report.tables import (
    critical_value_table,
    performance_table,
    response_surface_table,
    tables_of,
    variable_table,
)
from mcsim.report.variables import REJECTIONS, Variable, variables_in
from mcsim.report.verdict import tables
from mcsim.report.verdict.blocks import paragraphs
from mcsim.report.verdict.variables import GAP, as_surface
from mcsim.store.folder import Store
from mcsim.study.values import show

_MOST_ROWS, _MOST_PICTURED = 2000, 4
_MOST_FIGURES, _USUAL_POWER = 8, 0.8
_DRAWN_BY_ELEMENT = ("rejection_rate", "mean", "rmse", "coverage")
_OF_INTERVALS = (
    "se",
    "model_se",
    "relative_se_error",
    "coverage",
    "bias_eliminated_coverage",
    "length",
)


def _figure(draw: Callable[[], Figure], description: str) -> Block:
    try:
        return Image.of(draw(), description)
    except InputError as error:
        return f"{description}: not drawn, since {error}."


def _table(surface: xr.Dataset, make: Callable[[], Table], title: str) -> Block:
    if surface["n_ok"][0, 0].size > _MOST_ROWS:
        return "The grid is too large for a table here; `mcsim table` writes one."
    return replace(make(), title=title)


def _figures(
    results: xr.Dataset, draw: Callable[[list[str]], Figure], description: str, own: Sequence[str]
) -> Iterator[Block]:
    """As many as it takes to tell the tests' curves apart."""
    figure_groups = panels.figure_groups(results, own)
    for number, tests in enumerate(figure_groups[:_MOST_FIGURES], 1):
        part = f" ({number} of {len(figure_groups)})" if figure_groups[1:] else ""
        yield _figure(partial(draw, tests), description + part)
    if figure_groups[_MOST_FIGURES:]:
        yield "The other tests are not drawn; `mcsim plot` draws any that you select."


def _rates(
    surface: xr.Dataset,
    level: float,
    description: str,
    variable: Variable = REJECTIONS,
    own: Sequence[str] = (),
) -> Iterator[Block]:
    apart = variable.part_of(uncrossed(surface))

    def draw(tests: list[str]) -> Figure:
        return figure_of(apart.sel(test=tests), level, [variable])

    yield from _figures(apart, draw, description, own)
    yield _table(surface, lambda: variable_table(surface, level, variable), description)


def _performance(
    store: Store, surface: xr.Dataset, level: float, variables: list[Variable], asked: Sequence[str]
) -> Iterator[Block]:
    """A table of every measure, and figures of those that were asked for or say the most."""
    by_name = {variable.name: variable for variable in variables}
    yield Heading("Performance")
    # Mixing what every method has with what one has would leave the table full of dashes.
    own = json.loads(surface.attrs["averaged"])
    groups = {
        "Point estimates": [v for v in variables if v.name not in (*own, *_OF_INTERVALS)],
        "Standard errors and intervals": [v for v in variables if v.name in _OF_INTERVALS],
        "Other numbers": [v for v in variables if v.name in own and v.name not in _OF_INTERVALS],
    }
    for title, group in groups.items():
        if group:
            yield _table(surface, partial(performance_table, surface, group), title)
    is_robust = "mean" in by_name and bool(by_name["mean"].dominated(surface).any())
    centre = ("median_bias", "median") if is_robust else ("bias", "mean")
    usual = [
        next((name for name in centre if name in by_name), ""),
        "iqr" if is_robust else "empirical_se",
        "coverage",
    ]
    names = [name for name in dict.fromkeys([*asked, *usual]) if name in by_name] or list(by_name)
    shown = [by_name[name] for name in names]
    if usual_kind(surface, shown[:1]) == "lollipop":
        figures = [shown[first : first + 3] for first in range(0, len(shown), 3)]
    else:
        figures = [[variable] for variable in shown]
    for some in figures[:_MOST_FIGURES]:
        yield _figure(partial(figure_of, surface, level, some), ", ".join(v.title for v in some))
    if "coverage" in by_name and study_of(surface).keep == "draws":
        yield _figure(lambda: zip_plot(*_with_draws(store, surface)), "Zip plot")


def _with_draws(store: Store, surface: xr.Dataset) -> tuple[xr.Dataset, Draws]:
    draws = draws_behind(store, surface, "this figure")
    return with_addresses(surface, draws), draws


def _critical_values(store: Store, surface: xr.Dataset, variable: Variable) -> Iterator[Block]:
    yield Heading("Critical values")
    yield _table(surface, partial(critical_value_table, surface, variable), "Critical values")
    cells, draws = _with_draws(store, surface)
    with suppress(InputError):  # No sample size is swept.
        yield replace(
            response_surface_table(response_surface(surface, draws)), title="Response surface"
        )
    yield _figure(lambda: density(cells, draws, "statistic", "none"), "Densities of the statistics")


def _picture(findings: Findings) -> Block:
    own = findings.own[:_MOST_PICTURED]
    rivals = [name for name in findings.tests[own[0]].rivals if name not in own]
    valid = [name for name in rivals if findings.tests[name].holds_level]
    fairest = [
        each.name for each in findings.envelopes_for() if each.name in findings.tests[own[0]].gaps
    ]
    cells = findings.verdict.sel(
        test=[*dict.fromkeys([*own, *rivals[:1], *valid[:1], *fairest[:1]])]
    )
    return _figure(lambda: power_bound(findings, cells, is_brief=True), "Power beside the best")


def _headline(findings: Findings, remarks: Sequence[str]) -> Iterator[Block]:
    first, *others = paragraphs(findings, remarks) or [[]]
    yield Heading("Verdict")
    if first:
        yield first
    if findings.own and findings.basis:
        yield _picture(findings)
    yield from others
    yield tables.overview(findings)


def _sizes(findings: Findings) -> Iterator[Block]:
    verdict = findings.verdict.sel(test=[*findings.tests])
    sizes, levels = tables.sizes(findings), tables.valid_levels(findings)
    shown = [table for table in (sizes, levels) if 0 < len(table.rows) <= _MOST_ROWS]
    if not shown:
        return
    yield Heading("Size")
    yield from shown
    if verdict["pvalue_share"].where(verdict["is_null"]).notnull().any():

        def draw(tests: list[str]) -> Figure:
            return diagnostics.discrepancy_plot(verdict.sel(test=tests))

        yield from _figures(verdict, draw, "P-value discrepancy", findings.own)


def _gaps(findings: Findings) -> Iterator[Block]:
    if not (table := tables.gaps(findings)).rows:
        return
    yield from (Heading("Envelopes"), table)
    surface, gap = as_surface(findings, GAP)

    def draw_gaps(tests: list[str]) -> Figure:
        return figure_of_verdict(surface.sel(test=tests), gap)

    def draw_power(tests: list[str]) -> Figure:
        return power_bound(findings, verdict.sel(test=tests))

    if surface["is_kept"].sum() > 1:
        yield from _figures(surface, draw_gaps, "The gap to the envelope", findings.own)
    if findings.basis == VALID:
        envelopes = (each.name for each in findings.envelopes_for() if each.kind != "narrow")
        verdict = findings.verdict.sel(test=[*findings.tests, *envelopes])
        yield from _figures(verdict, draw_power, "Power beside the envelopes", findings.own)


def _comparisons(store: Store, findings: Findings, raw: xr.Dataset) -> Iterator[Block]:
    verdict, level, own = findings.verdict, findings.level, findings.own
    yield from _gaps(findings)
    if rivalries := [t for name in findings.tests if (t := tables.rivals(findings, name)).rows]:
        yield Heading("Test against test")
        yield from rivalries
    corrected = current_surface(store, level, size_corrected=True, partly=True)
    corrected = as_written(view_along(corrected))
    # A size-corrected test knows its cell's null law, so an envelope that does not is no limit.
    components = components_of(corrected)
    names = [name for name in corrected["test"].values.tolist() if not components[name].unknowns]
    corrected = corrected.sel(test=names)
    corrected.attrs["labels"] = verdict.attrs.get("labels", "{}")
    yield Heading("Size-corrected power")
    yield "Critical values come from the null cell, so no test gains by rejecting too often."
    yield from _rates(corrected, level, "Size-corrected power", own=own)
    with suppress(InputError):  # The effect is not swept.
        reached = reach(REJECTIONS.part_of(uncrossed(corrected)), _USUAL_POWER)
        if reached["value"].notnull().any():
            yield reach_table(reached, level, uncrossed(raw))
    envelopes = (each.name for each in findings.envelopes_for() if each.basis != VALID)
    tested = verdict.sel(test=[*findings.tests, *envelopes])
    yield from _figures(
        tested, partial(diagnostics.size_power_plot, tested), "Size-power curves", own
    )


def _without_bounds(surface: xr.Dataset) -> xr.Dataset:
    """An envelope's statistic, critical values and mixture are its own affair."""
    tests = components_of(surface)
    names = [name for name in surface["test"].values.tolist() if not tests[name].bound]
    return surface.sel(test=names) if names else surface


def _other_variables(
    store: Store, whole: xr.Dataset, level: float, asked: Sequence[str]
) -> Iterator[Block]:
    asked = [*asked, *map(show, study_of(whole).measures)]
    own = whole if {*asked} & {*TIGHTNESS} else _without_bounds(whole)
    variables = variables_in(own)
    if others := [variable for variable in variables if not variable.has_level]:
        yield from _performance(store, own, level, others, asked)
    for variable in (variable for variable in variables if variable.name == CRITICAL_VALUE):
        yield from _critical_values(store, own, variable)


def _elements(whole: xr.Dataset, view: xr.Dataset, level: float) -> Iterator[Block]:
    """The tables of some vectors or of a text, and figures of what says the most."""
    labels, variables = Labels(view), variables_in(view)
    yield Heading("By " + " and ".join(map(labels.key, result_dimensions(view))))
    usual = [v for v in variables if v.name in _DRAWN_BY_ELEMENT] or variables[:_MOST_PICTURED]
    own = whole.sel(test=view["test"].values)
    for variable in usual:
        yield _figure(partial(figure_of, own, level, [variable]), variable.title)
    if view["n_ok"][:, 0].size > _MOST_ROWS:
        yield "The table is too large for this page; `mcsim table` writes it."
    else:
        yield from (
            replace(table, title=title)
            for title, table in tables_of(view, level, variables).items()
        )


def study_page(
    store: Store,
    level: float,
    findings: Findings | None = None,
    whole: xr.Dataset | None = None,
    asked: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> str:
    """`whole` is the store's surface at all its levels, with any variables that are `asked` for."""
    whole = current_surface(store) if whole is None else whole
    whole, blocks = as_written(with_suggested(store, whole, for_page=True)), list[Block]()
    by_element = [view for view in views(whole) if result_dimensions(view)]
    everything, whole = with_band(store, whole), next(iter(views(whole)))
    if result_dimensions(whole):  # No method gives a number.
        whole = view_along(everything)
    held = [v for v in variables_in(whole) if whole[v.name].notnull().any()]
    rates = [variable for variable in held if variable.is_rate]
    if findings is None and any(not variable.derived for variable in rates):
        try:
            findings = findings_of(judge(store, level))
        except InputError as error:
            blocks.append(f"There is no verdict: {error}.")
    if findings is not None:
        labelled = findings.verdict.assign_attrs(labels=whole.attrs.get("labels", "{}"))
        findings = replace(findings, verdict=as_written(labelled))
        blocks += _headline(findings, remarks)
    if assumed := assumptions_of(whole):
        blocks += [Heading("What was assumed"), assumed]
    if messages := message_lines(everything, store.path):
        blocks += [Heading("Failures and warnings"), messages]
    others = list(_other_variables(store, whole, level, asked)) if held else []
    for view in by_element:
        others += _elements(everything, view, level)
    if findings is not None and findings.basis:  # The verdict is then the page's subject.
        blocks += [*_sizes(findings), *_comparisons(store, findings, whole), *others]
    else:
        blocks += [*others, *(_sizes(findings) if findings else ())]
    if rates:
        blocks.append(Heading("Raw results"))
    for variable in rates:
        blocks += _rates(
            whole, level, variable.axis_label, variable, findings.own if findings else ()
        )
    versions = ", ".join(" ".join(pair) for pair in json.loads(whole.attrs["versions"]).items())
    facts = [list(line) for line in describe_study(study_of(whole))] + [["versions", versions]]
    blocks += [Heading("The study"), Table("", ["Key", "Value"], facts, prose=1)]
    return to_html(Labels(whole).title, blocks)
