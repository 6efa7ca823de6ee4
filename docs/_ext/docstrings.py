"""A Sphinx extension that adjusts how the docstrings are read and shown."""

import re
from typing import Any

from sphinx.application import Sphinx


def _escape_bars(app: Sphinx, what: str, name: str, subject: Any, _: Any, lines: list[str]) -> None:
    """In |t| the bars are an absolute value, where reStructuredText would see a substitution."""
    stop = lines.index("Examples") if "Examples" in lines else len(lines)
    for place, line in enumerate(lines[:stop]):
        lines[place] = re.sub(r"(`+).*?\1|\|", lambda found: found[0] if found[1] else r"\|", line)


def _mend_dashes(app: Sphinx, what: str, name: str, subject: Any, _: Any, lines: list[str]) -> None:
    """Napoleon leaves its dashes to smart quotes, which are off since they spoil each --flag."""
    lines[:] = [re.sub(r" --( |$)", r" –\1", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _escape_bars, priority=400)  # Before Napoleon.
    app.connect("autodoc-process-docstring", _mend_dashes, priority=600)
