"""What mcsim writes as LaTeX compiles, with only the packages that it asks for."""

from pathlib import Path

import pytest
from helpers import ROOT
from latex_helpers import latex_errors, needs_latex

from mcsim.core.latex_text import escape_latex
from mcsim.core.mathematics import SYMBOLS, read_label
from mcsim.report.formats import Table, to_latex


def table_of(*texts):
    return to_latex(Table(texts[0], ["Text"], [[text] for text in texts], notes=[texts[0]]))


@pytest.mark.parametrize(
    ("label", "source"),
    [
        ("e/p′ and e/p″", "e/p$'$ and e/p$''$"),
        ("Σ ≠ Α", r"$\Sigma$ $\neq$ $A$"),
        ("β₁₂ 10⁻³", r"$\beta$\textsubscript{12} 10\textsuperscript{$-$3}"),
        ("θ\u0302 x\u0304 Re\u0301my", r"$\hat{\theta}$ $\bar{x}$ Rémy"),
        ("5\u2009%", r"5 \%"),
        ("-1, −2 and -∞ in 1980-2002", r"$-$1, $-$2 and $-$$\infty$ in 1980-2002"),
        ("$βx₁ ≈ θ\u0302$", r"$\beta x_{1} \approx  \hat{\theta}$"),
        ("été-2 β-1 -√n", r"été-2 $\beta$$-$1 $-$$\surd$n"),
        ("Москва", "Москва"),
    ],
)
def test_characters_become_commands(label, source):
    assert escape_latex(read_label(label)) == source


@needs_latex
def test_an_unknown_character_is_noticed():
    assert "U+2603" in latex_errors(table_of("☃"))[0]


@needs_latex
def test_a_studys_table_compiles(run, cli):
    run("dgp.rho=0,0.9", tests={"=a_b & 50% $x$ |#| \\input{f} <b>": "t", "_own": "cd95"})
    labels = ["--label", r"rho=$\hat\rho_{x}^2$ & 5%", "--label", r"rho=0=\$ none"]
    assert cli("table", "out", *labels, "-o", "table.tex").status == 0
    assert latex_errors(Path("table.tex").read_text(encoding="utf-8")) == []


@needs_latex
def test_symbols_compile_as_text_and_in_formulas():
    symbols = [*SYMBOLS.values(), *"′″†‡…−Οο", "x₀ₜ⁺ⁿ", "σ\u0303²", "Müller §2", "[1]", "*"]
    assert latex_errors(table_of(*symbols, *map(chr, range(33, 127)))) == []
    formulas = [f"${symbol}x$" for symbol in (*SYMBOLS.values(), "β₁²", "σ\u0303")]
    formulas += [r"$\mathbb{E} \operatorname{Var} \text{ if } \boldsymbol{\beta} \leqslant 1$"]
    assert latex_errors(table_of(*map(read_label, formulas))) == []


@needs_latex
def test_the_papers_tables_compile():
    files = sorted((ROOT / "results").rglob("*.tex"))
    assert files
    tables = (path.read_text(encoding="utf-8") for path in files)
    assert latex_errors("\\clearpage\n".join(tables)) == []
