"""`mcsim table`."""

import math
import sys
from argparse import Namespace
from dataclasses import replace

import xarray as xr

from mcsim.analysis.power.reach import reach
from mcsim.analysis.timings import TIMED
from mcsim.analysis.vectors.views import result_dimensions, view_along, views_with
from mcsim.api.results import response_surface
from mcsim.api.tables import FORMAT_OF_SUFFIX, by_hand, laid_out
from mcsim.api.views import View
from mcsim.cli.journal_flags import LAYOUT_FLAGS
from mcsim.cli.output import format_for, write_output
from mcsim.cli.view_flags import labels_from, variables_from, warn_if_stale
from mcsim.core.exceptions import InputError
from mcsim.report.conditions import has_built_intervals
from mcsim.report.formats import RENDERERS, Table
from mcsim.report.journal import forms
from mcsim.report.messages import assumptions_of, message_lines
from mcsim.report.reach import reach_table
from mcsim.report.selection import uncrossed, usual_level
from mcsim.report.tables import all_tables, long_csv, response_surface_table, variable_table
from mcsim.report.timings import seconds_table
from mcsim.report.variables import REJECTIONS, variables_in
from mcsim.report.verdict import tables as verdict_tables
from mcsim.store.folder import Store


def _rendered(tables: list[Table], form: str) -> str:
    return "\n".join(map(RENDERERS[form], tables))


def _refuse_beside(flag: str, options: Namespace, *more: str) -> None:
    for name in ("reach", "response_surface", "degree", "along", "size_corrected", "level", *more):
        if getattr(options, name):
            what = "a selection of cells" if name == "words" else f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} cannot go with {what}")


def _verdict(view: View, options: Namespace, form: str) -> tuple[xr.Dataset, str]:
    _refuse_beside("--verdict, which is about the whole store,", options, "variable", "words")
    findings = view.findings()
    if form == "csv":
        return findings.verdict, verdict_tables.long_csv(findings)
    return findings.verdict, _rendered(verdict_tables.all_tables(findings), form)


def _of_verdict(view: View, options: Namespace, form: str) -> tuple[xr.Dataset, str]:
    names = variables_from(options)
    _refuse_beside(f"--variable {names[0]}", options)
    found = view.of_verdict(names)
    if form == "csv":
        if found[1:]:
            raise InputError(f"a CSV file holds one of {' and '.join(names)}; ask for each alone")
        return found[0][0], long_csv(found[0][0])
    tables = [variable_table(own, usual_level(own), variable) for own, variable in found]
    return found[0][0], _rendered(tables, form)


def _of_times(view: View, options: Namespace, form: str) -> tuple[xr.Dataset, str]:
    _refuse_beside("--variable seconds", options)
    times = view.times()
    if form == "csv":
        own = times.isel(alpha=0, drop=True).drop_vars("n_failed").rename(n_ok=TIMED)
        return times, long_csv(own)
    return times, _rendered([seconds_table(times)], form)


def _warn_of_idle_alpha(surface: xr.Dataset, options: Namespace) -> None:
    is_other = not math.isclose(1 - options.alpha, surface.attrs["interval_level"])
    if is_other and options.level is None and has_built_intervals(surface):
        print(
            "warning: --alpha is the level of tests, and changes nothing here. For the intervals, "
            f"use --level {1 - options.alpha:g}.",
            file=sys.stderr,
        )


def _of_surface(view: View, options: Namespace, form: str) -> tuple[xr.Dataset, str]:
    surface, names = view.surface(variables_from(options), suggest=form != "csv")
    level, shown = usual_level(surface), surface
    if options.response_surface:
        surface.encoding["out"] = options.out
        shown = response_surface(surface, options.along or "n", options.degree)
        tables = [response_surface_table(shown.assign_attrs(surface.attrs))]
    elif options.degree is not None:
        raise InputError("--degree belongs to --response-surface")
    elif options.reach is not None:
        rates = views_with(surface, [REJECTIONS.name])[0][0]
        shown = reach(REJECTIONS.part_of(uncrossed(rates)), options.reach, options.along)
        raw, _ = replace(view, conditions=(), size_corrected=False).surface(suggest=False)
        tables = [reach_table(shown, level, uncrossed(view_along(raw, result_dimensions(rates))))]
    else:
        variables = variables_in(surface, names)  # Refuses one that has no value.
        if options.alpha is not None and not any(variable.has_level for variable in variables):
            _warn_of_idle_alpha(surface, options)
        tables = [] if form == "csv" else all_tables(surface, level, names)
    return surface, long_csv(
        shown, names if shown is surface else ()
    ) if form == "csv" else _rendered(tables, form)


def _groups(words: list[str]) -> dict[str, str]:
    if stray := [word for word in words if "=" not in word]:
        raise InputError(f"--group {stray[0]}: write TEXT=A,B, such as 'Sign tests=cd95,ss_pos'")
    return {title: members for title, _, members in (word.rpartition("=") for word in words)}


def _journal_format(options: Namespace) -> str | None:
    """Return the format, if a journal's table is asked for."""
    is_special = options.verdict or options.reach is not None or options.response_surface
    suffix = options.output.suffix.lower() if options.output and not is_special else ""
    form = options.format or FORMAT_OF_SUFFIX.get(suffix, "terminal")
    asked = [name for name in LAYOUT_FLAGS if getattr(options, name) is not None]
    if not (asked or form in ("html", "xlsx") or len(options.alpha or ()) > 1):
        return None
    if is_special or options.degree is not None or options.along:
        raise InputError(
            "--verdict, --reach and --response-surface have one level and a layout of their own, "
            "in a terminal, CSV, Markdown or LaTeX"
        )
    if form == "xlsx" and not options.output:
        raise InputError("--format xlsx needs a file; give -o table.xlsx")
    return form


def _for_journal(options: Namespace, form: str) -> None:
    choices = {name: getattr(options, name) for name in LAYOUT_FLAGS}
    choices |= {name: getattr(options, name) for name in ("alpha", "level", "size_corrected")}
    for name in ("rows", "columns", "panels"):
        choices[name] = choices[name] and ",".join(choices[name])
    choices |= {"groups": _groups(choices.pop("group") or []), "labels": labels_from(options)}
    exhibit = by_hand(options.words, variables_from(options), options.output, **choices)
    content = forms.rendered(laid_out(options.out, exhibit), form)
    if options.output:
        write_output(options.output, content)
    else:
        sys.stdout.write(content.decode())
    warn_if_stale(options.out)


def main(options: Namespace) -> None:
    if form := _journal_format(options):
        _for_journal(options, form)
        return
    options.alpha = options.alpha and options.alpha[0]
    view = View(
        options.out,
        options.words,
        options.alpha,
        options.size_corrected,
        labels_from(options),
        options.level,
    )
    if options.verdict:
        make = _verdict
    elif view.asks_times(variables_from(options)):
        make = _of_times
    else:
        make = _of_verdict if view.asks_verdict(variables_from(options)) else _of_surface
    results, text = make(view, options, format_for(options))
    if options.output:
        write_output(options.output, text.encode())
    else:
        sys.stdout.write(text)
    notes = [f"note: {sentence}" for sentence in assumptions_of(results)]
    for line in (*notes, *message_lines(results, Store(options.out).path)):
        print(line, file=sys.stderr)
    warn_if_stale(options.out)
