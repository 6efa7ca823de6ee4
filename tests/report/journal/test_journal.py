"""Tables for a journal, on a study in which every number is known."""

import csv
import io
import re
from decimal import ROUND_HALF_UP, Decimal
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from latex_helpers import latex_errors, needs_latex
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.report.journal.entries import differs_from_level, rounded_up
from mcsim.report.journal.model import Entry, JournalTable, Row
from mcsim.report.journal.sheets import to_xlsx

SWEEP = {"dgp.law": ["thin", "fat"], "dgp.n": [10, 200], "dgp.shift": [0, 0.25]}


def draw(rng, law="thin", n=10, shift=0.0):
    return {"u": rng.random(), "code": 1000 * (law == "fat") + n + shift}


def exact(u, code):
    return {"pvalue": u, "estimate": -code}


def liberal(u, code):
    return {"pvalue": u / 4, "estimate": 2 * code}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("journal") / "out"
    keys = {"hypothesis": {"shift": 0}, "replications": 1000, "cluster": "serial", "stream": "s"}
    mcsim.simulate(draw, [exact, liberal], sweep=SWEEP, out=out, quiet=True, **keys)
    return out


def sheet(out, *conditions, **choices):
    """Return the rows of a table's CSV, and its notes."""
    body, _, notes = mcsim.table(out, *conditions, format="csv", **choices).partition("\n\n")
    return [*csv.reader(io.StringIO(body))], " ".join(
        row[0] for row in csv.reader(io.StringIO(notes))
    )


def test_keys_go_where_they_are_asked_for_in_the_order_given(out):
    choices = {"rows": ["shift", "n"], "columns": ["test"], "panels": "law", "variable": "mean"}
    rows, _ = sheet(out, "n=200,10", "test=liberal,exact", digits=2, errors="none", **choices)
    assert rows[:4] == [
        ["Panel", "shift", "n", "liberal", "exact"],
        ["A. law = thin", "0.00", "200", "400.00", "-200.00"],
        ["A. law = thin", "0.00", "10", "20.00", "-10.00"],
        ["A. law = thin", "0.25", "200", "400.50", "-200.25"],
    ]
    assert rows[-1] == ["B. law = fat", "0.25", "10", "2020.50", "-1010.25"]


FACETS = ["law", "n", "shift", "test", "alpha", "variable"]


@pytest.mark.thorough
@given(st.permutations(FACETS), st.lists(st.integers(0, 3), min_size=6, max_size=6))
def test_any_layout_shows_each_number_once(out, facets, places):
    """A facet with the place 3 is left to mcsim."""
    choices = {
        name: [facet for facet, own in zip(facets, places, strict=True) if own == place]
        for place, name in enumerate(("rows", "columns", "panels"))
    }
    digits = {"rejection_rate": 3, "mean": 4}
    rows, _ = sheet(out, alpha=[0.01, 0.1], digits=digits, errors="none", **choices)
    shown = [cell for row in rows[1:] for cell in row if re.fullmatch(r"-?\d+\.\d{3,4}", cell)]
    surface = mcsim.load(out, alpha=[0.01, 0.1])
    expected = [f"{100 * rate:.3f}" for rate in surface["rejection_rate"].values.ravel()]
    expected += [f"{mean:.4f}" for mean in surface["mean"].isel(alpha=0).values.ravel()]
    assert sorted(shown) == sorted(expected)


def test_each_level_and_error_stands_under_its_own_heading(out):
    choices = {"columns": ["alpha", "test"], "alpha": [0.1, 0.025], "variable": "rejection_rate"}
    (header, row), notes = sheet(out, "law=fat", "n=10", "shift=0", digits=1, **choices)
    surface = mcsim.load(out, alpha=[0.1, 0.025]).sel(law="fat", n=10, shift=0)
    cells = dict(zip(header, row, strict=True))
    for level, name in ((0.1, "10%"), (0.025, "2.5%")):
        for test in ("exact", "liberal"):
            own = surface.sel(test=test, alpha=level)
            assert cells[f"{name}, {test}"] == f"{100 * own['rejection_rate'].item():.1f}"
            assert cells[f"{name}, {test}, MCSE"] == f"{100 * own['mcse'].item():.1f}"
    assert header[0] == "10%, exact"
    assert "Rejections, in percent. For law = fat, n = 10, shift = 0." in notes
    assert "Replications: 1,000." in notes


def test_errors_go_below_into_the_note_or_nowhere(out):
    choices = {"variable": "rejection_rate", "rows": "n", "digits": 0}
    cells = ("law=thin", "shift=0")
    rows, notes = sheet(out, *cells, errors="below", **choices)
    assert [row[:2] for row in rows[1:]] == [
        ["10", ""],
        ["10", "MCSE"],
        ["200", ""],
        ["200", "MCSE"],
    ]
    assert float(rows[2][2]) > 0  # It gets a digit more than the number.
    assert "at the 5% level" in notes
    largest = 100 * mcsim.load(out)["mcse"].sel(alpha=0.05, law="thin", shift=0).max().item()
    stated = re.search(r"at most (\d\.\d)\.", sheet(out, *cells, errors="largest", **choices)[1])
    assert largest <= float(stated[1]) < largest + 0.1
    assert "standard error" not in sheet(out, *cells, errors="none", **choices)[1]


@given(st.floats(1e-9, 1e9))
def test_the_largest_error_is_never_rounded_down(error):
    assert error <= float(rounded_up(error)) <= 1.1 * error


@pytest.mark.parametrize(("count", "level"), [(40, 0.05), (500, 0.01), (2000, 0.1)])
def test_a_size_is_marked_just_where_the_binomial_test_rejects(count, level):
    rejections = np.arange(count + 1)
    variables = {"rejection_rate": rejections / count, "n_ok": 0 * rejections + count}
    view = xr.Dataset(
        {
            name: (("test", "k"), [values])
            for name, values in (variables | {"mcse": rejections}).items()
        },
        {"test": ["t"], "alpha": level, "is_null": True},
        {"warp_speed": "[]", "size_corrected": "[]", "averaged": "[]"},
    )
    marked, law = differs_from_level(view).values[0], stats.binom(count, level)
    assert (marked == (np.minimum(law.cdf(rejections), law.sf(rejections - 1)) <= 0.025)).all()
    assert 0.005 < law.pmf(rejections)[marked].sum() <= 0.05


def test_only_sizes_are_marked_and_no_corrected_ones(out):
    choices = {"variable": "rejection_rate", "mark_sizes": True, "errors": "none"}
    rows, notes = sheet(out, "test=liberal", **choices)
    assert [row[-1].endswith("*") for row in rows[1:]] == [True, False] * 4
    assert "* marks a size" in notes
    rows, _ = sheet(out, "test=liberal", size_corrected=True, **choices)
    assert "*" not in str(rows)


def test_a_vectors_elements_stand_beside_numbers(simulate):
    def path(u, code):
        horizons = pd.Index([0, 4], name="horizon")
        return {"estimate": pd.Series([code, 2 * code], horizons), "pvalue": 0.0}

    simulate(draw, [path], "dgp.n=1,3")
    choices = {"columns": ["variable", "horizon"], "errors": "none", "digits": 0}
    rows, _ = sheet("out", variable=["mean", "rejection_rate"], **choices)
    assert rows == [
        ["n", "Mean, horizon = 0", "Mean, horizon = 4", "Rejections (%)"],
        ["1", "1", "2", "100"],
        ["3", "3", "6", "100"],
    ]


def test_failures_and_assumptions_are_in_the_notes(simulate):
    def fragile(u):
        return u if u < 0.9 else 1 / 0

    failed = simulate(draw, [fragile, exact], hypothesis={"shift": 0})["n_failed"].max().item()
    rows, notes = sheet("out", variable="rejection_rate")
    assert rows[1][0].endswith("†")
    assert f"† Some replications failed (up to {failed})" in notes
    assert notes.endswith("The number from fragile was read as a p-value.")
    assert "fragile" not in sheet("out", "test=exact")[1]


def test_times_have_a_unit_and_two_decimals(out):
    rows, notes = sheet(out, variable="seconds")
    assert all(re.fullmatch(r"\d+\.\d\d", row[-1]) for row in rows[1:])
    assert "seconds for one sample" in notes


def test_groups_gather_their_members(out):
    groups = {"Large": [200]}
    choices = {"columns": ["test", "n"], "groups": groups, "variable": "mean", "errors": "none"}
    latex = mcsim.table(out, "law=thin", format="latex", **choices)
    assert sheet(out, "law=thin", **choices)[0][0][1:3] == [
        "exact, n = 10",
        "exact, Large, n = 200",
    ]
    assert r"\multicolumn{2}{c}{exact}" in latex


HOSTILE = r"=1+1 & <b>50%</b> \input{x} #_{~}|"


class Texts(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.texts, self.tags = [], set()
        self.feed(html)

    def handle_data(self, data):
        self.texts.append(data)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)


def hostile(out, **more):
    labels = dict.fromkeys(("exact", "n", "fat", "shift=0.25"), HOSTILE)
    texts = {"caption": HOSTILE, "note": HOSTILE, "groups": {HOSTILE: ["exact"]}}
    return mcsim.table(out, panels="law", labels=labels, **texts | more)


def test_text_stays_text_in_html_csv_and_excel(out):
    page = Texts(hostile(out, format="html"))
    assert "b" not in page.tags
    assert page.texts.count(HOSTILE) >= 5
    cells = [cell for row in csv.reader(io.StringIO(hostile(out, format="csv"))) for cell in row]
    assert f"'{HOSTILE}" in cells
    assert not any(cell.startswith("=") for cell in cells)
    hostile(out, output="t.xlsx")
    cells = [cell for row in openpyxl.load_workbook("t.xlsx").active.rows for cell in row]
    assert {cell.data_type for cell in cells if cell.value == HOSTILE} == {"s"}


def test_excel_has_unrounded_numbers_and_the_same_bytes_each_time(out):
    for name in ("a.xlsx", "b.xlsx"):
        mcsim.table(out, "law=fat", "n=10", variable="mean", digits=1, errors="none", output=name)
    assert Path("a.xlsx").read_bytes() == Path("b.xlsx").read_bytes()
    cell = openpyxl.load_workbook("a.xlsx").active["B4"]
    assert (cell.value, cell.number_format) == (pytest.approx(-1010.25, rel=1e-11), "0.0_*")


@given(st.integers(-(10**6), 10**6), st.integers(0, 3))
def test_a_spreadsheet_shows_the_digits_that_are_printed(quarters, digits):
    """It keeps 15 digits of a number, and rounds a half away from zero."""
    text = f"{(value := quarters / 400):.{digits}f}"
    table = JournalTable("", [], [("a",)], [Row("", (), [Entry({}, value, text)])], [])
    stored = openpyxl.load_workbook(io.BytesIO(to_xlsx(table))).active["A3"].value
    assert Decimal(f"{stored:.15g}").quantize(Decimal(text), ROUND_HALF_UP) == Decimal(text)
    assert stored == pytest.approx(value, rel=1e-11)


def test_a_selected_test_is_not_repeated_along_anothers_option(simulate):
    def tuned(u, k=1):
        return {"pvalue": u / k}

    simulate(draw, [exact, tuned], "tests.tuned.k=1,2,3", "dgp.n=10,20", replications=20)
    lines = {
        (test, rows): mcsim.table("out", f"test={test}", rows=rows, format="csv").split("\n\n")[0]
        for test, rows in [("exact", None), ("exact", "k"), ("tuned", None)]
    }
    assert [text.count("\n") for text in lines.values()] == [2, 6, 6]


def test_decimals_align_in_the_terminal(out):
    text = mcsim.table(out, "test=exact", "shift=0.25", variable="mean", digits=2, errors="none")
    assert len({line.rindex(".") for line in text.splitlines() if line.endswith(".25")}) == 1


@needs_latex
@pytest.mark.parametrize("errors", ["beside", "below", "largest"])
def test_latex_compiles_with_any_text(out, errors):
    assert latex_errors(hostile(out, format="latex", errors=errors, mark_sizes=True)) == []


@pytest.mark.thorough
@needs_latex
def test_a_long_table_goes_over_pages_under_one_number(simulate):
    def extreme(u, code):
        return {"estimate": u * 10.0 ** (code % 12), "pvalue": u}

    simulate(draw, [extreme], "dgp.n=range(1,301)", "dgp.law=thin,fat", replications=20)
    source = mcsim.table("out", panels="law", errors="below", output="long.tex")
    assert latex_errors(source + r"Table \ref{tab:long}") == []
    assert source.count(r"\begin{table}") > 20
    assert source.count("B. law = fat (continued)") > 5
    assert len(re.findall(r"(?m)^\d+ &", source)) == 600
    assert re.findall(r"\\newlabel\{tab:long\}\{\{(\d+)", Path("paper.aux").read_text()) == ["1"]
    assert set(re.findall(r"numberline \{(\d+)", Path("paper.aux").read_text())) == {"1"}


def test_the_command_makes_the_same_choices(out, cli):
    flags = ["--rows", "n", "--columns", "alpha", "--columns", "test", "--panels", "law"]
    flags += ["--alpha", "0.01,0.05", "--alpha", "0.2", "--digits", "2", "--errors", "largest"]
    flags += ["--caption", "Size", "--note", "Mine.", "--mark-sizes", "--group", "A=B=exact"]
    done = cli("table", out, "shift=0", *flags, "--no-percent", "--format", "markdown")
    choices = {"rows": "n", "columns": "alpha,test", "panels": "law", "alpha": [0.01, 0.05, 0.2]}
    choices |= {"digits": 2, "errors": "largest", "caption": "Size", "note": "Mine."}
    choices |= {"mark_sizes": True, "groups": {"A=B": ["exact"]}, "percent": False}
    assert done.out == mcsim.table(out, select={"shift": 0}, format="markdown", **choices)


def test_the_long_csv_has_just_the_variables_asked_for(out, cli):
    header = cli("table", out, "--variable", "mean", "--format", "csv").out.splitlines()[0]
    assert set(header.split(",")) == {*FACETS[:5], "mean", "mean_mcse", "n_ok", "n_failed"}


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"rows": "m"}, "can also place test, alpha and variable"),
        ({"rows": "n", "columns": "dgp.n"}, "two places"),
        ({"digits": 99}, "digits must be between"),
        ({"digits": {"bias": 2}}, "digits: unknown variable"),
        ({"errors": "above"}, "errors must be one of"),
        ({"alpha": [0.05, 5]}, "alpha must lie"),
        ({"groups": {"A": ["exact"], "B": ["exact"]}}, "named twice"),
        ({"groups": {"A": ["exact", "lenient"]}}, "lenient"),
        ({"mark_sizes": True, "select": {"shift": 0.25}}, "under the null"),
        ({"caption": "$\\input{x}$"}, "cannot set"),
        ({"format": "xlsx"}, "needs a file"),
        ({"rows": [["n"]]}, "a name or a list of names"),
    ],
)
def test_bad_choices_are_named(out, choices, words):
    with pytest.raises(InputError, match=words):
        mcsim.table(out, **choices)
