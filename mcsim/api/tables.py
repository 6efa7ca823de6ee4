"""A store's results as a journal's table."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.analysis.vectors.views import views_with
from mcsim.api.arguments import Levels, Source
from mcsim.api.views import View
from mcsim.config.exhibits import TABLE_SUFFIXES, Exhibit, read_exhibit
from mcsim.core.checks import check_choice
from mcsim.core.exceptions import InputError
from mcsim.report.journal import forms
from mcsim.report.journal.building import Part, journal_table
from mcsim.report.journal.model import JournalTable
from mcsim.report.selection import usual_level
from mcsim.report.timings import TIMED_IN, in_handy_unit
from mcsim.report.variables import variables_in

Names = str | Sequence[str] | None
FORMAT_OF_SUFFIX = {suffix: name for name, suffix in TABLE_SUFFIXES.items()}


def _parts(out: Source, exhibit: Exhibit) -> tuple[list[Part], list[str]]:
    """Return them with the names of the variables, of which some may have been functions."""
    levels, variables = [*exhibit.alpha] or None, [*exhibit.variables]
    view = View(
        out, exhibit.conditions, levels, exhibit.size_corrected, exhibit.labels, exhibit.level
    )
    if view.asks_times(variables):
        times, variable = in_handy_unit(view.times())
        return [(times, [variable])], variables
    if view.asks_verdict(variables):
        if exhibit.alpha[1:]:
            raise InputError(f"{variables[0]} is for one level at a time")
        return [(own, [variable]) for own, variable in view.of_verdict(variables)], variables
    surface, names = view.surface(variables)
    placed = exhibit.layout.placed if exhibit.layout else ()
    if not levels and not (
        "alpha" in placed or ("level" in placed and "level" not in surface.coords)
    ):
        surface = surface.sel(alpha=[usual_level(surface)])
    return [(own, variables_in(own, held)) for own, held in views_with(surface, names)], names


def laid_out(out: Source, exhibit: Exhibit) -> JournalTable:
    parts, names = _parts(out, exhibit)
    if exhibit.layout and exhibit.layout.digits is None and TIMED_IN in parts[0][0].attrs:
        exhibit = replace(exhibit, layout=replace(exhibit.layout, digits=2))  # It has no errors.
    return journal_table(parts, replace(exhibit, variables=tuple(names)))


def by_hand(
    conditions: Sequence[str], variable: Any, output: Path | None, **choices: Any
) -> Exhibit:
    """Read the choices of `mcsim table`. The LaTeX label comes from the file's name."""
    spec = {name: choices.pop(name) for name in ("caption", "note")}
    name = re.sub(r"[^A-Za-z0-9_-]", "-", output.stem) if output else ""
    variables = variable if isinstance(variable, list | tuple) else [variable]
    exhibit = read_exhibit(name, spec | {"table": choices}, prefix="")
    return replace(
        exhibit,
        conditions=(*conditions, *exhibit.conditions),
        variables=tuple(each for each in variables if each is not None),
    )


def table(
    out: Source,
    *conditions: str,
    select: Mapping[str, Any] | None = None,
    variable: Any = None,
    rows: Names = None,
    columns: Names = None,
    panels: Names = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    alpha: Levels = None,
    level: float | None = None,
    size_corrected: bool = False,
    digits: int | Mapping[str, int] | None = None,
    errors: str = "beside",
    percent: bool = True,
    mark_sizes: bool = False,
    caption: str | None = None,
    note: Names = None,
    labels: Mapping[str, str] | None = None,
    format: str | None = None,
    output: str | os.PathLike[str] | None = None,
) -> str:
    """Return a table of a store's results as text, and write it to a file if one is named.

    Parameters
    ----------
    out : path or Dataset
        The `out` of a run, or a surface.
    *conditions : str
        The cells to show, such as "n=50,100".
    select : dict, optional
        The same as a mapping, such as {"n": [50, 100]}.
    variable : str, function or list, optional
        The variables or measures to show; by default all that the surface holds.
    rows, columns, panels : str or list, optional
        What to put there, from the outermost to the innermost: swept keys, a result's dimensions,
        'test', 'alpha' and 'variable'. mcsim places whatever else varies.
    groups : dict, optional
        Headings over some tests, variables or values, such as {"Sign tests": ["cd95", "ss_pos"]}.
    alpha : float or list, optional
        The tests' levels; by default 0.05, or all of the study's if 'alpha' has a place.
    level : float, optional
        The confidence level of the intervals that are built from `se`; by default 0.95.
    size_corrected : bool
        Take every test's critical value from the null cell.
    digits : int or dict, optional
        The decimals, for all variables or by name; by default those that the errors warrant.
    errors : str
        Where Monte Carlo standard errors go: 'beside', 'below', 'largest' (the note) or 'none'.
    percent : bool
        Show rates in percent, and not as shares of 1.
    mark_sizes : bool
        Star the sizes that differ from the level by more than Monte Carlo error.
    caption, note : str, optional
        With mathematics between dollar signs. `note` may be a list.
    labels : dict, optional
        Names for keys, values, tests and variables.
    format : str, optional
        'terminal', 'latex', 'markdown', 'html', 'csv' or 'xlsx'; by default that of the file's
        suffix, or 'terminal'. For 'xlsx' the text that comes back is the terminal's.
    output : path, optional
        The file to write.

    Returns
    -------
    str
        The table in that format.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t"], replications=200, out="mine", quiet=True)
    >>> text = table("mine", "beta=0,0.5", columns="alpha", errors="none", format="markdown")
    >>> print(text.splitlines()[2])
    | β | 1% | 5% | 10% |
    """
    path = None if output is None else Path(output)
    form = format or FORMAT_OF_SUFFIX.get(path.suffix.lower() if path else "", "terminal")
    check_choice("format", form, forms.FORMATS)
    if form == "xlsx" and path is None:
        raise InputError("format='xlsx' needs a file; give output='table.xlsx'")
    choices: dict[str, Any] = {"select": select, "rows": rows, "columns": columns, "panels": panels}
    choices |= {"groups": groups, "alpha": alpha, "level": level, "size_corrected": size_corrected}
    choices |= {"digits": digits, "errors": errors, "percent": percent, "mark_sizes": mark_sizes}
    choices |= {"caption": caption, "note": note, "labels": labels}
    result = laid_out(out, by_hand(conditions, variable, path, **choices))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(forms.rendered(result, form))
    return forms.AS_TEXT.get(form, forms.to_text)(result)
