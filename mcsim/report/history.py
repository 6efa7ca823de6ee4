"""A store's versions, and what an edit did, as tables."""

import math
import os
from datetime import datetime

from mcsim.analysis.draws.differences import SHARES, Difference
from mcsim.analysis.history import Version
from mcsim.config.catalogue import GROUPS
from mcsim.report.formats import Table
from mcsim.report.naming import percent
from mcsim.study.edits import Edit

_LONGEST_VALUE = 30
_WORDS = {
    "rejection_rate": "rejection rate",
    "failure_rate": "failure rate",
    "mean pvalue": "mean p-value",
}


def when(time: float) -> datetime | None:
    return datetime.fromtimestamp(time).astimezone() if math.isfinite(time) else None


def _dates(version: Version) -> str:
    first, last = when(version.first), when(version.last)
    if first is None or last is None:
        return "–"
    if first.date() == last.date():
        return f"{first:%Y-%m-%d %H:%M}"
    return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"


def _nearby(path: str) -> str:
    return min(os.path.relpath(path), path, key=len)


def _options(version: Version) -> str:
    cut = {k: v if len(v) <= _LONGEST_VALUE else v[:20] + "…" for k, v in version.options.items()}
    return " ".join(f"{name}={value}" for name, value in cut.items())


def versions_table(versions: list[Version]) -> Table:
    rows = [
        [
            each.name if each.group == "tests" else f"{each.name} ({GROUPS[each.group]})",
            f"{each.number}{' (current)' if each.is_current else ''}",
            _dates(each),
            f"{each.results:,}",
            ", ".join(map(_nearby, each.files)),
            _options(each),
            "; ".join(each.changes),
        ]
        for each in versions
    ]
    header = ["Name", "Version", "Computed", "Results", "Files", "Options", "Edit"]
    notes = ["A result is one method in one replication of one cell."]
    if not all(each.is_current for each in versions):
        notes[0] += (
            " A method's are counted under every version of the DGP, and the DGP's under every "
            "version of the methods. Tables show only the current ones."
        )
    return Table("Versions", header, rows, labels=3, notes=notes, prose=3)


def _numbers(found: Difference) -> list[str]:
    if found.variable in SHARES:
        before, after, step, error = (100 * value for value in found[3:7])
        digits = 1 if error >= 0.05 or not error else 2
    else:
        before, after, step, error = found[3:7]
        scale = error or max(abs(step), abs(after) / 100)
        digits = min(max(1 - math.floor(math.log10(scale)), 0), 12) if 0 < scale < math.inf else 3
    return [
        f"{before:.{digits}f}",
        f"{after:.{digits}f}",
        f"{step:+.{digits}f} ({error:.{digits}f})",
    ]


def differences_table(name: str, edits: list[Edit], found: list[Difference], level: float) -> Table:
    keys = list(dict.fromkeys(key for each in found for key in each.cell))
    rows = [
        [
            each.test,
            *(each.cell.get(key, "") for key in keys),
            _WORDS.get(each.variable, each.variable),
            *_numbers(each),
            f"{each.changed:,} of {each.pairs:,}",
        ]
        for each in found
    ]
    header = ["Method", *keys, "Variable", "Before", "After", "Difference", "Changed"]
    notes = [
        *(f"Edited {edit}." for edit in edits),
        "Only cells in which both versions ran on the same samples are shown. The standard errors "
        "in brackets are paired. "
        "Each row is over the replications in which both gave that number, and Changed counts "
        "those in which it differs. Rates are in percent; rejections are at the "
        f"{percent(level)} level, with no size correction.",
    ]
    return Table(f"What the last edit to {name} did", header, rows, len(keys) + 2, notes)
