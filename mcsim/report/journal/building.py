"""From the variables of a surface and an exhibit's choices to a table with its notes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import xarray as xr

from mcsim.analysis.surface import components_of, study_of
from mcsim.config.exhibits import FACETS, Exhibit, Layout
from mcsim.core.exceptions import InputError, unknown
from mcsim.report.conditions import as_sentences
from mcsim.report.journal.arranging import (
    GROUP,
    Placement,
    arranged,
    choices_of,
    completed,
    with_groups,
)
from mcsim.report.journal.entries import ALPHA, TEST, VARIABLE, Entries, rounded_up
from mcsim.report.journal.model import JournalTable
from mcsim.report.labels import Labels
from mcsim.report.messages import assumptions_of
from mcsim.report.naming import percent
from mcsim.report.selection import coordinate_named, uncrossed, without_others_options
from mcsim.report.table_notes import notes_on
from mcsim.report.variables import REJECTIONS, Variable, having

#: A view of a surface, and the variables to take from it.
Part = tuple[xr.Dataset, Sequence[Variable]]

_ON_SIZES = (
    "* marks a size that differs from the level by more than Monte Carlo error, in a two-sided "
    "test at 5%. So up to one in twenty sizes of an exact test is marked."
)


def _facet(name: str, parts: Sequence[Part]) -> str:
    refusals = []
    for view, _ in parts:
        try:
            return coordinate_named(view, name, any_shape=True)
        except InputError as error:
            refusals.append(error)
    if name in FACETS:
        return FACETS[name]
    raise InputError(f"{refusals[-1]}. A table can also place test, alpha and variable")


def _asked(layout: Layout, parts: Sequence[Part]) -> Placement:
    names = (layout.panels, layout.rows, layout.columns)
    asked = Placement(*([_facet(name, parts) for name in own] for own in names))
    for name, facet in zip(layout.placed, asked.facets, strict=True):
        if asked.facets.count(facet) > 1:
            raise InputError(f"{name} has two places in the table; give it one")
    return asked


def _what_is_shown(variables: Sequence[Variable], gathered: Entries, placed: list[str]) -> str:
    """Say all that the headings do not."""
    levels = [] if ALPHA in placed else choices_of(gathered.entries, ALPHA)
    at_level = f" at the {percent(float(levels[0].name))} level" if levels else ""
    phrases = []
    for variable in variables:
        text = variable.title + (at_level if variable.has_level else "")
        if variable.is_share:
            text += ", in percent"
        if variable.is_abbreviated and VARIABLE in placed:
            phrases.append(f"{variable.heading}: {text[0].lower()}{text[1:]}")
        elif VARIABLE not in placed or (variable.has_level and at_level):
            phrases.append(text)
    fixed = []
    for facet in (facet for facet in (TEST, *gathered.keys) if facet not in placed):
        if len(choices := choices_of(gathered.entries, facet)) == 1:
            fixed.append(choices[0].title)
    return " ".join([*as_sentences(*phrases), *([f"For {', '.join(fixed)}."] if fixed else [])])


def _about_errors(errors: str, gathered: Entries) -> str:
    largest = gathered.largest_errors
    if errors == "none" or not largest:
        return ""
    if errors != "largest":
        return "Monte Carlo standard errors in brackets."
    bounds = [f"{rounded_up(error)} for ‘{v.heading}’" for v, error in largest.items()]
    if len(largest) == 1:
        bounds = [rounded_up(*largest.values())]
    but = ", except at ‡" if any("‡" in entry.marks for entry in gathered.entries) else ""
    return f"Monte Carlo standard errors are at most {', '.join(bounds)}{but}."


def _assumptions_behind(parts: Sequence[Part]) -> Iterator[str]:
    """Each one's first sentence. The others tell the author how to declare the matter.

    Those about other methods are left out, and so are intervals, which have a note of their own.
    """
    first = parts[0][0]
    shown = {
        components_of(view)[label].name
        for view, variables in parts
        for label in having(view, variables)["test"].values.tolist()
    }
    for text in assumptions_of(first):
        sentence = re.split(r"(?<=\.) (?=[A-Z])", text)[0].replace("`", "'")
        named = {test.name for test in study_of(first).tests} & {*re.split(r"[ ,]+", sentence)}
        is_general = not named or re.search("DGP|null hypothesis", sentence)
        if (is_general or named & shown) and not sentence.startswith("The interval of"):
            yield sentence


def journal_table(parts: Sequence[Part], exhibit: Exhibit) -> JournalTable:
    layout = exhibit.layout or Layout()
    parts = [
        (
            without_others_options(uncrossed(view), layout.placed),
            [v if layout.percent else replace(v, is_share=False) for v in own],
        )
        for view, own in parts
    ]
    pairs = [(view, variable) for view, own in parts for variable in own]
    order = {name: place for place, name in enumerate(exhibit.variables)}
    pairs.sort(key=lambda pair: order.get(pair[1].name, 0))
    variables = list(dict.fromkeys(variable for _, variable in pairs))
    names = [variable.name for variable in variables]
    for name in layout.digits if isinstance(layout.digits, dict) else ():
        if name not in names:
            raise InputError(f"digits: {unknown('variable', name, names)}")
    if layout.mark_sizes and not any(
        variable.name == REJECTIONS.name and view["is_null"].any() for view, variable in pairs
    ):
        raise InputError("mark_sizes needs rejection rates under the null, and this table has none")
    gathered = Entries(layout)
    for view, variable in pairs:
        gathered.add(view, variable)
    placement = completed(_asked(layout, parts), gathered.entries, gathered.keys)
    entries, placement = with_groups(gathered.entries, placement, layout.groups)
    columns, rows = arranged(entries, placement)

    labels = Labels(parts[0][0])
    headings = gathered.headings | {GROUP: ""}
    headings |= {facet: own for name, facet in FACETS.items() if (own := labels.own(name))}
    notes = [
        *exhibit.notes,
        _what_is_shown(variables, gathered, placement.facets),
        _about_errors(layout.errors, gathered),
        *(note for view, own in parts for note in notes_on(having(view, own), own)),
        *([_ON_SIZES] if layout.mark_sizes else []),
        *_assumptions_behind(parts),
    ]
    return JournalTable(
        exhibit.caption or labels.title,
        [headings[facet] for facet in placement.rows],
        columns,
        rows,
        list(dict.fromkeys(filter(None, notes))),
        layout.errors,
        label=exhibit.name,
    )
