"""A journal's table in LaTeX: booktabs for the rules, and dcolumn to align the decimals."""

import itertools
import re
from collections.abc import Iterator, Sequence

from mcsim.core.latex_text import escape_latex
from mcsim.report.formats import latex_floats, latex_packages, lines_a_page
from mcsim.report.journal.model import ABSENT, Entry, JournalTable, Row, at_the_point, by_panel

_MARKS = {"*": "*", "†": r"\dagger", "‡": r"\ddagger"}


def _across(count: int, text: str, side: str = "c") -> str:
    return rf"\multicolumn{{{count}}}{{{side}}}{{{text}}}"


def _number(text: str, marks: str = "") -> str:
    """dcolumn sets it as mathematics."""
    raised = f"^{{{''.join(_MARKS[mark] for mark in marks)}}}" if marks else ""
    if text == ABSENT:
        return _across(1, f"--${raised}$" if raised else "--")
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}{}", text).replace("∞", r"\infty ")
    return text + raised


def _aligned(texts: Sequence[str]) -> str:
    """A column with room for this many digits before and after the point."""
    parts = [at_the_point(text) for text in texts]
    before = max((len(whole) + whole.count("-") for whole, _ in parts), default=1)
    after = max((len(rest.removeprefix(".")) for _, rest in parts), default=0)
    return f"D{{.}}{{.}}{{{before}.{after}}}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


class _Tabular:
    def __init__(self, table: JournalTable) -> None:
        self._table = table
        self._has_errors = [*map(table.has_error_column, range(len(table.columns)))]
        widths = (2 if has_errors else 1 for has_errors in self._has_errors)
        #: Where each column starts among LaTeX's, which are counted from 1, and where all end.
        self._starts = [*itertools.accumulate(widths, initial=len(table.stub) + 1)]
        self.head = [rf"\begin{{tabular}}{{{self._columns()}}}", r"\toprule", *self._headings()]

    def _columns(self) -> str:
        table = self._table
        kinds = ["r" if table.is_numeric_stub(i) else "l" for i in range(len(table.stub))]
        for i, has_errors in enumerate(self._has_errors):
            entries = [entry for row in table.rows if (entry := row.entries[i])]
            numbers = [entry.text + entry.marks for entry in entries]
            errors = [*map(table.bracketed, entries)]
            if (
                has_errors
            ):  # Flush left, so that a wide heading cannot part them from their numbers.
                kinds.append(rf"{_aligned(numbers)}@{{\,}}>{{$}}l<{{$}}")
            else:
                kinds.append(_aligned(numbers + errors))
        return "".join(kinds)

    def _headings(self) -> Iterator[str]:
        starts, lines = self._starts, self._table.heading_lines()
        for spans in lines:
            is_last = spans is lines[-1]
            stub = [escape_latex(text) if is_last else "" for text in self._table.stub]
            cells = [_across(starts[s.stop] - starts[s.start], escape_latex(s.text)) for s in spans]
            yield _line([*stub, *cells])
            ruled = [span for span in spans if span.text and not is_last]
            if ruled:
                yield "".join(
                    rf"\cmidrule(lr){{{starts[s.start]}-{starts[s.stop] - 1}}}" for s in ruled
                )

    def _cells(self, entry: Entry | None, has_errors: bool) -> list[str]:
        number = _number(entry.text, entry.marks) if entry else ""
        return [number, _number(self._table.bracketed(entry))] if has_errors else [number]

    def _row(self, row: Row) -> Iterator[str]:
        cells = itertools.chain(*map(self._cells, row.entries, self._has_errors))
        yield _line([*map(escape_latex, row.labels), *cells])
        if self._table.has_error_line(row):
            errors = (_number(self._table.bracketed(entry)) for entry in row.entries)
            line = _line([*[""] * len(row.labels), *errors])
            yield f"{{}}{line}" if line.startswith("[") else line

    def page(self, rows: Sequence[Row], continued: str) -> list[str]:
        lines = [*self.head]
        for panel, own in by_panel(rows):
            lines.append(r"\midrule")
            if panel:
                title = escape_latex(f"{panel} (continued)" if panel == continued else panel)
                lines.append(_line([_across(self._starts[-1] - 1, rf"\emph{{{title}}}", "l")]))
            lines += (line for row in own for line in self._row(row))
        return [*lines, r"\bottomrule", r"\end{tabular}"]


def _pages(table: JournalTable, room: float) -> list[list[Row]]:
    """A panel that fits on a page is kept whole."""
    pages: list[list[Row]] = [[]]
    used = 0.0
    for panel, members in itertools.groupby(table.rows, lambda row: row.panel):
        rows = [(row, 2 if table.has_error_line(row) else 1) for row in members]
        heading = 1.5 if panel else 0
        whole = heading + sum(lines for _, lines in rows)
        if used and used + (whole if whole <= room else heading + 4) > room:
            pages.append([])
            used = 0
        used += heading
        for row, lines in rows:
            if used + lines > room and pages[-1]:
                pages.append([])
                used = heading
            pages[-1].append(row)
            used += lines
    return pages


def to_latex(table: JournalTable) -> str:
    """Its first line names the packages that it needs."""
    tabular = _Tabular(table)
    room = lines_a_page(table.caption, table.notes) - 1.5 * len(table.heading_lines())
    pages = _pages(table, room)
    before = ["", *(page[-1].panel for page in pages[:-1])]
    floats = latex_floats(
        [*map(tabular.page, pages, before)], table.caption, table.notes, table.label
    )
    return "\n".join([latex_packages("booktabs,dcolumn,graphicx", table.texts()), *floats]) + "\n"
