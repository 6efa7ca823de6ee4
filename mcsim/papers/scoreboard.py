"""The report of `mcsim reproduce`: a scoreboard, then every table and figure."""

import importlib
import itertools
import json
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mcsim.analysis.surface import study_of
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.papers import layouts
from mcsim.papers.applications.common import Result
from mcsim.papers.exhibits import DESCRIBED, ORIGINAL, PUBLISHED, Exhibit, Panel, has_original
from mcsim.papers.feasibility import Distance, distance, distances_table
from mcsim.papers.layouts import PanelResult
from mcsim.papers.provenance import conventions_behind
from mcsim.papers.scores import (
    AGREEING_SHARE,
    CLOSE,
    EXACT_SHARE,
    Score,
    compare_cells,
    counting_failures,
    score,
)
from mcsim.papers.statements import score_statement
from mcsim.report.formats import Table, to_csv, to_latex, to_markdown
from mcsim.report.journal import forms
from mcsim.report.journal.model import JournalTable
from mcsim.report.pages import Block, Heading, Image, to_html, to_markdown_page
from mcsim.report.plots import style
from mcsim.store.files import write_atomically

#: Surfaces by setting and study.
Surfaces = dict[str, dict[str, xr.Dataset]]

_TITLE = "The papers, rerun"
_COUNTS = ("Curves or columns", "Exact", "Agree", "Close", "Differ", "Of those, unexplained")
_VERDICTS = ("exact", "agrees", "close", "differs")
_KEY = [
    "MAD is the mean absolute difference from the paper: in percentage points for rates, and in "
    "the measure's own units otherwise.",
    "Within is the share of cells inside the 95% joint Monte Carlo error of the two runs.",
    "Equal is the share of points that equal the print, where the author's own samples were run. "
    f"A result is exact if that is at least {EXACT_SHARE:.0%}, and no point is off by more than "
    "one sample.",
    f"Any other result agrees if Within is at least {AGREEING_SHARE:.0%}, is close if its MAD is "
    f"at most {100 * CLOSE:g} points, and otherwise differs.",
    "The basis says how far agreement counts. Fitted: an unpublished input was chosen to match "
    "these very values. Searched: a convention was chosen by looking at them. Predicted: they "
    "played no part in either.",
    "A claim is a statement in words. It agrees if it holds in every cell. An application with no "
    "row here rests on other data than the paper's, and is shown but not scored.",
    "The stand-in regressor is given as the reason only where that share is reached once the error "
    "includes the spread over the 20 regressors that fit best.",
    "A name in brackets says what was run under a paper's label.",
    "As published, a study follows the conventions that give the printed numbers, which are "
    "inferences unless the authors' code is named. As described, it follows the text. The setting "
    "original is as published, on the author's own samples where those are known.",
]


@dataclass(frozen=True)
class Entry:
    """A line of the scoreboard: one test of one study, by setting."""

    exhibit: Exhibit
    panel: Panel
    name: str
    scores: dict[str, Score]
    has_own_samples: bool = False

    def setting_run(self, asked: str) -> str:
        return PUBLISHED if asked == ORIGINAL and not self.has_own_samples else asked

    @property
    def main(self) -> Score:
        return next(iter(self.scores.values()))

    @property
    def reason(self) -> str:
        if next(iter(self.scores)) == DESCRIBED and self.main.verdict != "agrees":
            return "see the setting 'published'"
        return self.main.reason


def _by_setting_run(entry: Entry) -> dict[str, Score]:
    scores: dict[str, Score] = {}
    for asked, own in entry.scores.items():
        scores.setdefault(entry.setting_run(asked), own)
    return scores


def _difference_or_least(score: Score) -> float:
    """A claim has no difference."""
    return -1.0 if math.isnan(score.difference) else score.difference


def _difference(result: Score | None) -> str:
    if result is None or math.isnan(result.difference):
        return "–"
    return f"{100 * result.difference:.1f}" if result.is_rate else f"{result.difference:.2g}"


def _searched(panel: Panel, surface: xr.Dataset) -> list[str]:
    """The tests that follow the paper's numbers where its text, or its authors' code, does not."""
    published = study_of(surface)
    described = read_request(panel.study, [Assignment("setting", DESCRIBED)]).study
    labels = {test.name for test in published.tests} & {test.name for test in described.tests}
    return [t for t in labels if conventions_behind(t, published, described) - {*panel.documented}]


def _own_samples(exhibit: Exhibit, surface: xr.Dataset) -> int:
    is_whole = study_of(surface).replications == exhibit.replications
    return exhibit.replications if is_whole and study_of(surface).name.endswith(ORIGINAL) else 0


def _libraries(surfaces: Surfaces) -> str:
    releases: dict[str, set[str]] = {}
    for surface in (each for own in surfaces.values() for each in own.values()):
        for name, release in json.loads(surface.attrs["versions"]).items():
            releases.setdefault(name, set()).update(release.split(" and "))
    listed = ", ".join(f"{name} {' and '.join(sorted(own))}" for name, own in releases.items())
    return f"The simulations were computed with {listed}." if listed else ""


def _counts(entries: list[Entry]) -> list[str]:
    verdicts = Counter(entry.main.verdict for entry in entries)
    is_open = (e.main.verdict == "differs" and e.reason.startswith("unexplained") for e in entries)
    counts = (len(entries), *(verdicts[v] for v in _VERDICTS), sum(is_open))
    return [*map(str, counts)]


def _outcome(exhibit: Exhibit, panel: Panel, surface: xr.Dataset) -> PanelResult:
    if exhibit.options.get("counting_failures"):
        surface = counting_failures(surface)
    return PanelResult(panel, surface, compare_cells(exhibit, panel, surface))


def _apply(exhibit: Exhibit, data: Path) -> Result:
    module, _, name = str(exhibit.application).partition(".")
    apply = getattr(importlib.import_module(f"mcsim.papers.applications.{module}"), name)
    with warnings.catch_warnings():  # An application runs a paper's own options on purpose.
        warnings.filterwarnings("ignore", r".*It serves the \w+'s tables")
        return apply(data)


def _claims_on(exhibit: Exhibit, outcome: PanelResult) -> Iterator[Score]:
    for text, terms in exhibit.claims.items():
        if outcome.panel.study.endswith(terms.get("study", "")):
            yield score_statement(text, terms, outcome.surface)


class Reproduction:
    """The first setting is the one that the page shows; the others add a column and their files."""

    def __init__(
        self, exhibits: list[Exhibit], surfaces: Surfaces, data: Path | None = None
    ) -> None:
        self._exhibits, self._settings = exhibits, list(surfaces)
        self._outcomes = {
            (exhibit.id, setting): [
                _outcome(exhibit, panel, own[panel.study]) for panel in exhibit.panels
            ]
            for exhibit, (setting, own) in itertools.product(exhibits, surfaces.items())
            if all(panel.study in own for panel in exhibit.panels)
        }
        self._libraries = _libraries(surfaces)
        self._applied = {e.id: _apply(e, data or Path()) for e in exhibits if e.application}
        self.entries = [entry for exhibit in exhibits for entry in self._entries(exhibit)]

    def _entries(self, exhibit: Exhibit) -> Iterator[Entry]:
        if applied := self._applied.get(exhibit.id):
            whole = Panel(exhibit.id, exhibit.name)
            return (Entry(exhibit, whole, s.test, {PUBLISHED: s}) for s in applied.scores)
        entries: dict[tuple[str, str], Entry] = {}
        for setting in self._settings:
            for outcome in self._outcomes.get((exhibit.id, setting), []):
                panel, labels = outcome.panel, outcome.surface["test"].values.tolist()
                has_rows = setting != DESCRIBED and len(outcome.cells)
                searched = _searched(panel, outcome.surface) if has_rows else ()
                own_samples = _own_samples(exhibit, outcome.surface)
                for each in (
                    *score(panel, outcome.cells, labels, searched, own_samples),
                    *_claims_on(exhibit, outcome),
                ):
                    entry = Entry(
                        exhibit,
                        panel,
                        outcome.names.get(each.test, each.test),
                        {},
                        has_original(panel.study),
                    )
                    entries.setdefault((panel.study, each.test), entry).scores[setting] = each
        return iter(entries.values())

    def summary(self) -> Table:
        rows = []
        for paper, group in itertools.groupby(self.entries, lambda entry: entry.exhibit.paper):
            # A figure that shows a table's values does not count again.
            distinct = {(e.panel.source, e.main.test): e for e in reversed(list(group))}
            rows.append([paper, *_counts([*distinct.values()])])
        totals = (sum(map(int, column)) for column in zip(*(row[1:] for row in rows), strict=True))
        rows += [["All", *map(str, totals)]] if rows[1:] else []
        return Table(f"Verdicts, in the setting {self._settings[0]}", ["Paper", *_COUNTS], rows)

    def overview(self) -> Table:
        """A row for each figure or table."""
        rows = []
        for _, group in itertools.groupby(self.entries, lambda entry: entry.exhibit.id):
            entries = list(group)
            bases = Counter(entry.main.basis.removeprefix("size ") for entry in entries)
            worst = max((entry.main for entry in entries), key=_difference_or_least)
            basis = ", ".join(f"{count} {name}" for name, count in sorted(bases.items()))
            rows.append([entries[0].exhibit.id, *_counts(entries), _difference(worst), basis])
        return Table("", ["Figure or table", *_COUNTS, "Largest MAD", "Basis"], rows, prose=1)

    def scoreboard(self, entries: list[Entry], title: str = "") -> Table:
        others = self._settings[1:]
        header = ["Study", "Test", "Basis", "Verdict", "Cells", "MAD", "Within", "Equal"]
        rows = [
            [
                e.panel.study.partition("/")[2],
                e.name,
                e.main.basis,
                e.main.verdict,
                str(e.main.cells),
                _difference(e.main),
                f"{e.main.within:.0%}",
                "–" if e.main.equal is None else f"{e.main.equal:.0%}",
                *(_difference(e.scores.get(setting)) for setting in others),
                e.reason,
            ]
            for e in entries
        ]
        return Table(title, [*header, *(f"MAD as {s}" for s in others), "Reason"], rows, 4, prose=1)

    def _scoreboard_csv(self) -> str:
        header = [
            "study",
            "setting",
            "test",
            "basis",
            "verdict",
            "cells",
            "mad",
            "within",
            "reason",
            "ran",
            "equal",
        ]
        rows = (
            [
                e.panel.study,
                setting,
                s.test,
                s.basis,
                s.verdict,
                s.cells,
                None if math.isnan(s.difference) else float(f"{s.difference:.3g}"),
                round(s.within, 3),
                e.reason if s is e.main else "",
                e.name if s is e.main else "",
                None if s.equal is None else round(s.equal, 3),
            ]
            for e in self.entries
            for setting, s in _by_setting_run(e).items()
        )
        return to_csv(header, rows)

    def _render(self, exhibit: Exhibit, setting: str, files: dict[str, bytes]) -> list[Block]:
        outcomes = self._outcomes[exhibit.id, setting]
        is_second = setting == PUBLISHED and ORIGINAL in self._settings
        is_second = is_second and any(has_original(panel.study) for panel in exhibit.panels)
        stem = exhibit.id + (f"-{setting}" if setting == DESCRIBED or is_second else "")
        laid_out: list[JournalTable] = []
        if applied := self._applied.get(exhibit.id):
            blocks = [
                replace(b, path=f"{exhibit.paper}/{b.path}") if isinstance(b, Image) else b
                for b in applied.blocks
            ]
            files |= {block.path: block.png for block in blocks if isinstance(block, Image)}
        elif exhibit.layout == "table":
            laid_out = layouts.tables(exhibit, outcomes)
            blocks = [replace(forms.as_plain_tables(t)[0], title=t.caption) for t in laid_out]
        else:
            with style.styled():
                figure = layouts.FIGURES[exhibit.layout](exhibit, outcomes)
                image = Image.of(figure, exhibit.title, f"{stem}.png")
            files[image.path] = image.png
            return [image]

        def in_full(title: str) -> str:
            return ". ".join(filter(None, [exhibit.title, title]))

        titled = [replace(b, title=in_full(b.title)) for b in blocks if isinstance(b, Table)]
        latex = [forms.to_latex(replace(t, caption=in_full(t.caption))) for t in laid_out]
        files[f"{stem}.md"] = "\n".join(map(to_markdown, titled)).encode()
        files[f"{stem}.tex"] = "\n".join(latex or map(to_latex, titled)).encode()
        return blocks

    def _distances(self) -> dict[str, Distance]:
        found = {
            exhibit.id: distance(exhibit, outcome.surface)
            for exhibit in self._exhibits
            for outcome in self._outcomes.get((exhibit.id, self._settings[0]), [])
        }
        return {name: each for name, each in found.items() if each}

    def files(self) -> dict[str, bytes]:
        """Return the content of every file, by its path in the report's folder."""
        files: dict[str, bytes] = {}
        blocks: list[Block] = []
        if distances := self._distances():
            blocks.append(distances_table(distances))
        if self.entries:
            blocks += [Heading("Scoreboard"), self.overview(), _KEY, self.summary()]
            by_paper = itertools.groupby(self.entries, lambda entry: entry.exhibit.paper)
            details = (self.scoreboard(list(entries), paper) for paper, entries in by_paper)
            blocks += [replace(table, folded=True) for table in details]
        for paper, exhibits in itertools.groupby(self._exhibits, lambda exhibit: exhibit.paper):
            blocks.append(Heading(paper))
            notes: set[str] = {""}
            for exhibit in exhibits:
                settings = [s for s in self._settings if (exhibit.id, s) in self._outcomes]
                shown = [
                    self._render(exhibit, s, files)
                    for s in settings[: None if exhibit.panels else 1]
                ]
                blocks += [Heading(exhibit.title, 3), *({exhibit.note} - notes), *shown[0]]
                notes.add(exhibit.note)
        blocks += [Heading("Versions"), self._libraries] if self._libraries else []
        files["scoreboard.csv"] = self._scoreboard_csv().encode()
        files["report.md"] = to_markdown_page(_TITLE, blocks).encode()
        files["report.html"] = to_html(_TITLE, blocks).encode()
        return files

    def write(self, out: Path) -> None:
        for name, content in self.files().items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(out / name, content)
