"""A table's forms for terminals, Markdown, LaTeX and CSV. Text stays text in each."""

import csv
import io
import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from mcsim.core.latex_text import escape_latex
from mcsim.core.mathematics import as_unicode, has_formula
from mcsim.core.text import printable

#: Comes before a box in LaTeX.
SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"
_PROSE_WIDTH = 44
_LINES_A_PAGE = 43
_FLOATS_WAITING = 15  # LaTeX stops when it has to hold back too many.


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name the row, and the last `prose` ones may wrap.

    A page shows only the title of a table that is `folded`, until that is clicked.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    notes: list[str] = field(default_factory=list)
    prose: int = 0
    folded: bool = False

    def kind_of(self, column: int) -> str:
        if column < self.labels:
            return "label"
        return "prose" if column >= len(self.header) - self.prose else "number"


def shown(text: str) -> str:
    """For any form but LaTeX."""
    return printable(as_unicode(text))


def _column_groups(table: Table, width: int) -> Iterator[list[int]]:
    """Split a wide table, repeating the labels, so that no number is cut or wrapped."""
    widths = [
        max(cell_len(shown(text)) for text in column) + 3
        for column in zip(table.header, *table.rows, strict=True)
    ]
    widths = [
        min(w, _PROSE_WIDTH + 3) if table.kind_of(i) == "prose" else w for i, w in enumerate(widths)
    ]
    group = labels = list(range(table.labels))
    for column in range(table.labels, len(widths)):
        if group != labels and sum(widths[i] for i in (*group, column)) > width:
            yield group
            group = labels
        group = [*group, column]
    yield group


def to_text(table: Table) -> str:
    width = shutil.get_terminal_size((160, 24)).columns
    console = Console(file=(output := io.StringIO()), width=10_000, color_system=None)
    for group in _column_groups(table, width):
        part = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for i in group:
            part.add_column(
                Text(shown(table.header[i])),
                justify="right" if table.kind_of(i) == "number" else "left",
                max_width=_PROSE_WIDTH if table.kind_of(i) == "prose" else None,
            )
        for row in table.rows:
            part.add_row(*(Text(shown(row[i])) for i in group))
        console.print(part, "")
    body = "\n".join(line.rstrip() for line in output.getvalue().splitlines())
    notes = [textwrap.fill(shown(note), min(width, 100)) for note in table.notes]
    return "\n".join([shown(table.title), "", body, *notes]).strip() + "\n"


def escape_markdown(text: str) -> str:
    # An underscore inside a word is plain text already.
    return re.sub(r"[\\`*|<>\[\]&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", shown(text))


def to_markdown(table: Table) -> str:
    header, *rows = ([escape_markdown(cell) for cell in row] for row in (table.header, *table.rows))
    rule = ["--:" if table.kind_of(i) == "number" else ":--" for i in range(len(header))]
    body = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    title = [f"**{escape_markdown(table.title)}**"] if table.title else []
    return "\n\n".join([*title, body, *map(escape_markdown, table.notes)]) + "\n"


def latex_floats(
    tabulars: Sequence[Sequence[str]], caption: str, notes: Sequence[str], label: str = ""
) -> list[str]:
    """One table over as many pages as it has tabulars. Each shrinks to fit."""
    lines = []
    for number, tabular in enumerate(tabulars):
        title = rf"\caption{{{escape_latex(caption)}}}"
        if number:
            title = rf"\addtocounter{{table}}{{-1}}\caption{{{escape_latex(caption)} (continued)}}"
        elif label:
            title += rf"\label{{tab:{label}}}"
        lines += [r"\begin{table}[htbp]", r"\centering\small", title, r"\smallskip"]
        lines += [SHRINK_TO_FIT + "{%", *tabular]
        lines[-1] += "}"
        lines += [latex_notes(notes), r"\end{table}"]
        if number % _FLOATS_WAITING == _FLOATS_WAITING - 1:
            lines.append(r"\clearpage")
    return lines


def latex_notes(notes: Sequence[str]) -> str:
    return rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {escape_latex(' '.join(notes))}}}"


def latex_packages(packages: str, texts: Iterable[str]) -> str:
    if any(map(has_formula, texts)):
        packages += ",amsmath,amssymb"
    return rf"% Needs \usepackage{{{packages}}}"


def lines_a_page(caption: str, notes: Sequence[str]) -> int:
    """Return the rows of a tabular that fit on an article's page, beside these texts."""
    taken = len(caption) // 70 + len(" ".join(notes)) // 100
    return max(_LINES_A_PAGE - taken, _LINES_A_PAGE // 3)


def to_latex(table: Table) -> str:
    """Its first line names the packages that it needs."""
    header, *rows = (
        " & ".join(map(escape_latex, row)) + r" \\" for row in (table.header, *table.rows)
    )
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    top = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
    step = lines_a_page(table.title, table.notes) - 1
    pages = (rows[start : start + step] for start in range(0, max(len(rows), 1), step))
    tabulars = [[*top, *page, r"\bottomrule", r"\end{tabular}"] for page in pages]
    texts = chain([table.title], table.header, table.notes, *table.rows)
    lines = latex_floats(tabulars, table.title, table.notes)
    return "\n".join([latex_packages("booktabs,graphicx", texts), *lines]) + "\n"


def csv_cell(value: Any) -> Any:
    if isinstance(value, float) and value != value:
        return ""
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and re.match(r"[=+\-@\t\r]", value) else value


class LineFeeds(io.TextIOBase):
    """Takes rows that end in CRLF, and writes them with LF.

    Before Python 3.13, `csv` quotes a carriage return in a cell only if its own lines end in one.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, row: str) -> int:
        return self._file.write(row.removesuffix("\r\n") + "\n")


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    writer = csv.writer(LineFeeds(output := io.StringIO()))
    writer.writerow(map(csv_cell, header))
    writer.writerows(map(csv_cell, row) for row in rows)
    return output.getvalue()


RENDERERS = {"terminal": to_text, "markdown": to_markdown, "latex": to_latex}


def aligned(lines: Sequence[tuple[str, str]]) -> str:
    """Names in one column, and their texts in another."""
    width = max(len(name) for name, _ in lines)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in lines)


def fill_html(template: str, **values: Any) -> str:
    """Render a template that lies under mcsim/report. All text is escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mcsim.report", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: shown(value) if type(value) is str else value,
    )
    return environment.get_template(template).render(values)
