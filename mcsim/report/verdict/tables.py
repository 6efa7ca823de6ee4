"""A verdict in tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcsim.analysis.power.comparison import CORRECTED, RAW, VALID
from mcsim.analysis.power.findings import DECISIVE, Findings, Standing
from mcsim.analysis.power.sizes import CONFIDENCE
from mcsim.report.conditions import with_sides
from mcsim.report.formats import Table, shown, to_csv
from mcsim.report.tables import with_error
from mcsim.report.verdict.notes import meaning_of, why_unranked
from mcsim.report.verdict.wording import POWERS, Names, in_brackets, threshold_texts

_MARKS = {"liberal": "▲\u00a0", "conservative": "▽\u00a0"}
_CALLS = {1: "ahead", -1: "behind", 0: "too close to call"}
_BRACKETS = "with Monte Carlo standard errors in brackets"


def _size_range(own: Standing) -> str:
    sizes = [f"{100 * size.value:.1f}" for size in own.known_sizes]
    return " to ".join(dict.fromkeys([*sizes[:1], *sizes[-1:]])) or "–"


def _name(own: Standing, names: Names) -> str:
    return names.test(own.name) + ("†" if own.failures or own.fails_elsewhere else "")


def _with_sides(note: str, findings: Findings) -> str:
    return with_sides(note, findings.verdict.sel(test=[*findings.tests]))


def _failure_note(findings: Findings) -> list[str]:
    if any(own.failures or own.fails_elsewhere for own in findings.tests.values()):
        return ["† It failed in some replications, which are left out of its rates."]
    return []


def overview(findings: Findings) -> Table:
    """Only the columns that the grid can fill."""
    names, tests = Names(findings), list(findings.tests.values())
    columns = {"Test": [_name(own, names) for own in tests]}
    notes = [f"In percent, at the {names.level} level, {_BRACKETS}."]

    def means(kind: str) -> list[str]:
        return [in_brackets(*t.power[kind]) if t.has_level or kind != RAW else "–" for t in tests]

    if any(own.sizes for own in tests):
        columns["Level"] = [own.flag or "–" for own in tests]
        columns["Size"] = [*map(_size_range, tests)]
    if findings.lack == "null":
        columns["Rejections"] = means(RAW)
        notes.append("Means over the cells.")
    elif any(own.power[RAW].is_known for own in tests):
        columns["Raw power"] = means(RAW)
        notes.append("Power is a plain mean over the alternatives.")
    kinds = {findings.basis, *(each.basis for each in findings.envelopes if findings.basis)}
    if findings.basis:
        columns["Size-corrected"] = means(CORRECTED)
        notes.append(meaning_of(CORRECTED, findings))
    if VALID in kinds:
        columns["Valid"] = means(VALID)
        notes.append(meaning_of(VALID, findings))
    for envelope in findings.envelopes_for() if findings.basis else ():
        gaps, name = [own.gaps.get(envelope.name) for own in tests], names.test(envelope.name)
        if envelope.is_void:
            notes.append(f"{name} is void, since a test beats it.")
        elif any(gaps):
            columns[f"Gap to {name}"] = [in_brackets(*gap.mean) if gap else "–" for gap in gaps]
            note = f"The gap to {name} is in {POWERS[envelope.basis]}"
            if envelope.kind == "average":
                note += f", averaged over {names.average(envelope)}"
            notes.append(f"{note}.")
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    notes = [
        _with_sides(" ".join(notes), findings),
        *_failure_note(findings),
        *why_unranked(findings),
    ]
    return Table("Every test", list(columns), rows, 1 + ("Level" in columns), notes)


def sizes(findings: Findings) -> Table:
    names, tests, level = Names(findings), list(findings.tests.values()), findings.level
    rows = [
        [names.cell(cell[0].cell, without_effect=True)]
        + [_MARKS.get(size.flag, "") + with_error(100 * size.value, np.nan, 1) for size in cell]
        for cell in zip(*(own.sizes for own in tests), strict=True)
    ]
    count = max(findings.replications, 1)
    note = (
        f"In percent, at the {names.level} level. Near the level, a size from {count:,} "
        f"replications has a standard error of {100 * np.sqrt(level * (1 - level) / count):.1f}. "
        "▲ liberal and ▽ conservative: its interval lies above or below the level. A test's "
        f"intervals hold jointly at {CONFIDENCE:.0%} over the study's null cells"
        f"{', and again over the hard ones' if findings.hard_cells else ''}."
    )
    header = ["Cell", *(_name(own, names) for own in tests)]
    is_known = any(own.known_sizes for own in tests)
    notes = [_with_sides(note, findings), *_failure_note(findings)]
    return Table("Size in each null cell", header, rows if is_known else [], 1, notes)


def valid_levels(findings: Findings) -> Table:
    """For the tests that are liberal, or have no level of their own."""
    names, rows = Names(findings), []
    for own in findings.tests.values():
        if own.strictest.is_known and (own.flag == "liberal" or not own.has_level):
            value, error = np.multiply(own.strictest, 100 if own.has_level else 1)
            text, doubt = threshold_texts(value, error)
            text = f"{text} ({doubt})" if doubt else text if value or not own.has_level else "none"
            what = "Nominal level (%)" if own.has_level else "Critical value"
            rows.append([names.test(own.name), what, text])
    note = (
        f"At this nominal level, or beyond this critical value, a test has a size of at most "
        f"{names.level} in every null cell that was run; {_BRACKETS}."
    )
    title = f"Where each test would hold the {names.level} level"
    return Table(title, ["Test", "By its", "Value"], rows, 2, [_with_sides(note, findings)])


def gaps(findings: Findings) -> Table:
    names, rows = Names(findings), []
    envelopes = [envelope for envelope in findings.envelopes_for() if not envelope.is_void]
    for own in findings.tests.values():
        for envelope in (each for each in envelopes if each.name in own.gaps):
            mean, (cell, *largest), *_ = own.gaps[envelope.name]
            labels = [_name(own, names), names.test(envelope.name), POWERS[envelope.basis]]
            labels[-1] = labels[-1].removesuffix(" power")
            rows.append([*labels, in_brackets(*mean), in_brackets(*largest), names.cell(cell)])
    notes = [
        f"In points, at the {names.level} level, with paired standard errors in brackets. That of "
        "a largest gap allows for its being picked."
    ]
    notes += [
        f"Gaps to {names.test(each.name)} are those of averages over {names.average(each)}."
        for each in envelopes
        if each.kind == "average"
    ]
    header = ["Test", "Envelope", "Power", "Mean gap", "Largest gap", "Where"]
    notes = [_with_sides(" ".join(notes), findings), *_failure_note(findings)]
    return Table("The gap to each envelope", header, rows, 3, notes, prose=1)


def rivals(findings: Findings, test: str) -> Table:
    names = Names(findings)
    rows = [
        [
            _name(findings.tests[rival], names),
            _CALLS[lead.sign],
            in_brackets(*lead),
            *map(str, cells),
            findings.tests[rival].flag or "–",
        ]
        for rival, (lead, *cells) in findings.tests[test].rivals.items()
    ]
    name = names.test(test)
    header = ["Rival", f"{name} is", "Mean lead", "Cells ahead", "Behind", "Too close", "Its level"]
    note = (
        f"In points of {names.power(findings.basis or CORRECTED)}, with paired standard errors in "
        f"brackets. A mean lead of under {DECISIVE} standard errors is too close to call. The "
        f"cells are called by intervals that hold jointly at {CONFIDENCE:.0%}."
    )
    return Table(
        f"{name} against each rival",
        header,
        rows,
        2,
        [_with_sides(note, findings), *_failure_note(findings)],
    )


def all_tables(findings: Findings) -> list[Table]:
    tables = [overview(findings), sizes(findings), valid_levels(findings), gaps(findings)]
    tables += [rivals(findings, test) for test in findings.tests]
    return [table for table in tables if table.rows]


def _records(own: Standing, findings: Findings, names: Names) -> Iterator[list[Any]]:
    for size in own.known_sizes:
        cell = names.cell(size.cell, without_effect=True)
        yield ["size", "", "", cell, size.value, None, size.low, size.high, size.flag]
    if own.strictest.is_known:
        yield ["valid_level" if own.has_level else "critical_value", "", "", "", *own.strictest]
    for kind, mean in own.power.items():
        if mean.is_known and (own.has_level or kind != RAW):
            yield ["mean_power", POWERS[kind], "", "", *mean]
    for envelope in (each for each in findings.envelopes_for() if each.name in own.gaps):
        gap, void = own.gaps[envelope.name], [None, None, "void" if envelope.is_void else ""]
        against = POWERS[envelope.basis], names.test(envelope.name)
        yield ["mean_gap", *against, "", *gap.mean, *void]
        yield ["largest_gap", *against, names.cell(gap.largest.cell), *gap.largest[1:], *void]
    for rival, (lead, *_) in own.rivals.items():
        against = POWERS[findings.basis or CORRECTED], names.test(rival)
        yield ["mean_lead", *against, "", *lead, None, None, _CALLS[lead.sign]]


def long_csv(findings: Findings) -> str:
    """One row for each number in the tables, as a share and at full precision."""
    header = ["test", "alpha", "finding", "power", "against", "cell"]
    header += ["value", "mcse", "low", "high", "flag"]
    names, rows = Names(findings), []
    for own in findings.tests.values():
        for record in _records(own, findings, names):
            row = [names.test(own.name), findings.level, *record]
            row = [shown(each) if isinstance(each, str) else each for each in row]
            rows.append(row + [None] * (len(header) - len(row)))
    return to_csv(header, rows)
