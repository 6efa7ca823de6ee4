"""The pages on methods."""

import re
from pathlib import Path

import pytest
from helpers import margin, stored
from manual_helpers import (
    numbers_in,
)


@pytest.mark.thorough
def test_the_risk_page(follow):
    page = follow("time-series.md: Volatility and value at risk .. Unit roots")
    assert len(page.var) == 1000
    assert re.search(r"dynamic_quantile .* 1,?000 ", page.printed)
    assert not stored("results/own/backtests")["n_failed"].any()


@pytest.mark.thorough
def test_the_causality_page(follow):
    page = follow("time-series.md: .. Volatility and value at risk")
    assert page.bounds.pvalue_lower <= page.bounds.pvalue
    assert page.two_steps.lower < page.two_steps.estimate < page.two_steps.upper
    assert not stored("results/nonlinear")["n_failed"].any()


@pytest.mark.thorough
def test_the_regression_page(follow):
    page = follow("regression.md: .. Least squares and clusters")
    inverted, simulated = numbers_in(page.printed)[-2:]
    assert inverted == pytest.approx(simulated, abs=0.02)


def test_the_page_on_least_squares(follow):
    size = (
        follow("regression.md: Least squares and clusters")
        .surface["rejection_rate"]
        .sel(alpha=0.05)
    )
    assert abs(size.sel(test="cr1") - 0.09) < margin(0.09, 4000)
    assert abs(size.sel(test="wild_cluster") - 0.055) < margin(0.055, 4000)


@pytest.mark.thorough
def test_the_papers_page(follow):
    follow("papers.md")
    assert "table1a" in "".join(path.read_text() for path in Path().rglob("scoreboard.csv"))


def test_the_section_on_unit_roots(follow):
    assert follow("time-series.md: Unit roots").result.pvalue < 0.01
