"""A verdict from start to end, for the terminal, a page or a paper."""

import textwrap
from collections.abc import Sequence

from mcsim.analysis.power.findings import Findings
from mcsim.core.latex_text import escape_latex
from mcsim.report.formats import RENDERERS, Table, escape_markdown, shown
from mcsim.report.verdict import notes, tables
from mcsim.report.verdict.sentences import Answer, answer


def paragraphs(findings: Findings, remarks: Sequence[str] = ()) -> list[list[str]]:
    """Return lists of paragraphs: first the answer for each of the user's own tests.

    `remarks` are what only the command knows, such as what it had to leave out.
    """
    answers = [answer(findings, test) for test in findings.own] or [Answer([], [])]
    if answers[1:]:  # A detail must stay beside the test that it is about.
        answers = [Answer(each.lead + each.details, []) for each in answers]
    leads = [each.lead for each in answers]
    leads[0] = [*leads[0][:1], *notes.about_void(findings), *leads[0][1:]]
    details = [*remarks, *answers[0].details, *notes.about_cells(findings)]
    general = notes.about_envelopes(findings) + (notes.terms(findings) if findings.own else [])
    return [each for each in (*leads, details, general) if each]


def _as_text(lines: list[str], form: str) -> str:
    if form == "terminal":
        return "".join(f"{textwrap.fill(shown(line), 100)}\n" for line in lines)
    escape = escape_latex if form == "latex" else escape_markdown
    return "\n".join(f"{escape(line.replace('`', ''))}\n" for line in lines)


def rendered(blocks: Sequence[list[str] | Table], form: str) -> str:
    return "\n".join(
        RENDERERS[form](block) if isinstance(block, Table) else _as_text(block, form)
        for block in blocks
    )


def for_terminal(findings: Findings, remarks: Sequence[str] = ()) -> str:
    shown_tables = [tables.overview(findings), *(tables.rivals(findings, t) for t in findings.own)]
    blocks = [*paragraphs(findings, remarks), *(table for table in shown_tables if table.rows)]
    return rendered(blocks, "terminal")  # type: ignore[arg-type]


def as_document(findings: Findings, form: str) -> str:
    """The sentences, and then every table."""
    text = rendered([*paragraphs(findings), *tables.all_tables(findings)], form)
    if form == "latex":  # A sentence may have a formula where no table does.
        return "% Needs \\usepackage{booktabs,graphicx,amsmath,amssymb}\n" + text
    return text
