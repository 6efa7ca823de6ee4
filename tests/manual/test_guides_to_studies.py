"""The guides to users' code, studies, results and edits."""

import math
import re
from pathlib import Path

import pytest
from helpers import margin, needs_r, stored
from manual_helpers import (
    assert_quoted_output,
)

import mcsim


@pytest.mark.thorough
def test_the_page_on_shapes(follow):
    page = follow("results.md: Vectors, matrices, texts and decisions")
    assert "Family-wise error rate" in page.printed
    for name, truth in (("joint_coverage", 0.95**4), ("fwer", 1 - 0.95**2)):
        assert abs(page.surface[name] - truth) < margin(truth, 500)
    assert page.surface["peak_share"].to_pandas().idxmax() == "h=3"


@needs_r
@pytest.mark.thorough
def test_the_page_on_r(follow):
    assert re.search(r"hc +t\n", follow("own-code.md: Code in R").printed)
    rates = mcsim.load("results/robust")["rejection_rate"].sel(test="hc", alpha=0.05)
    assert (rates.sel(type="HC0") >= rates.sel(type="HC3")).all()


@pytest.mark.thorough
def test_a_study_of_your_own(follow):
    page = follow("own-code.md: .. Random numbers")
    assert page.surface["test"].values.tolist() == ["fit", "fit.mean", "fit.median"]


def test_code_that_draws_from_a_global_generator(follow):
    follow("own-code.md: Random numbers .. Code for the built-in regressions")
    assert (stored("results/legacy")["n_ok"] == 200).all()


@pytest.mark.thorough
def test_the_studies_page(follow):
    page = follow("studies.md")
    assert "DIFFERENT" not in page.printed
    assert stored("results/signs")["rho"].values.tolist() == [0, 0.5, 0.9]
    assert re.search(r"100 +10 +40 +heavy +0.6 +-0.0", page.printed)
    assert page.three["theta"].values.tolist() == [0.5, 0.9, 0.99]
    precise = stored("results/precise")
    assert (precise["mcse"] <= 0.02).all()
    for name in ("sample.csv", "power.tex", "power.pdf", "map.png", "results/signs/report.html"):
        assert Path(name).stat().st_size


@pytest.mark.thorough
def test_the_measures(follow):
    page = follow("results.md: .. Vectors, matrices, texts and decisions")
    assert re.search(r"1 +10 +mean +\S+ \(\S+\)‡", page.printed)
    assert "Response surface" in page.printed
    assert len(Path("draws.csv").read_text().splitlines()) == 1 + 2 * 2 * 500


@pytest.mark.thorough
def test_the_plug_ins(follow):
    page = follow("own-code.md: Code for the built-in regressions .. Code in R")
    assert "in_batches" in page.printed
    assert stored("results/study")["test"].values.tolist() == ["gentle", "harsh"]
    assert page.verdict["mean_gap"].sel(test="kendall").notnull()


def test_an_edit_to_a_data_file(follow):
    page = follow("edits.md: Data files .. History")
    assert (page.surface["mean"] < -0.25).all()
    assert mcsim.history("results/resampled")["version"].tolist() == [1, 2, 1]


@pytest.mark.thorough
def test_the_page_on_edits(follow, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")  # Under xdist it is 80, which splits the quoted table.
    page = follow("edits.md")
    assert "The code of student on disk is newer" in page.printed
    assert "That leaves 4,000 results to compute" in page.printed
    assert_quoted_output("edits.md", page.printed)
    assert (stored("both")["n_ok"] == 4000).all()
    assert (stored("results/limited")["n_ok"] == 200).all()
    size = page.second["rejects"].sel(alpha=0.05).item()
    assert 0 < abs(size - 0.05) < math.sqrt(2) * margin(0.05, 2000)
