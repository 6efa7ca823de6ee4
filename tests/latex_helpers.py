"""Compiles what mcsim writes as LaTeX, with only the packages that it asks for."""

import re
import shutil
from pathlib import Path

import pytest
from helpers import shell

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")


def latex_errors(source):
    packages = "".join(sorted(set(re.findall(r"(?m)^% Needs (.*)", source))))
    document = rf"\documentclass{{article}}{packages}\begin{{document}}"
    Path("paper.tex").write_text(f"{document}\n{source}\\end{{document}}\n", encoding="utf-8")
    shell("pdflatex", "-no-shell-escape", "-interaction=batchmode", "paper.tex")
    log = Path("paper.log").read_text(encoding="utf-8", errors="replace")
    assert "Output written on paper.pdf" in log
    return re.findall(r"(?m)^(?:!|Missing character|LaTeX Warning: Float too large).*", log)
