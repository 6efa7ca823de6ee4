import csv
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import data_file

from mcsim.dgp import Var
from mcsim.inference.causality import granger_f, horizon_measure, horizon_profile
from mcsim.papers.statements import score_statement


def test_missing_files_are_named_before_any_work(cli, write):
    write("data/GSPC.csv", "")
    done = cli("reproduce", "t2007", "data=data")
    assert (done.status, "lacks Uhlig2005_Data.xlsx, GSPTSE.csv;" in done.err) == (2, True)
    assert "give data=FOLDER, with GSPC.csv in it" in cli("reproduce", "t2007/leverage").err
    assert "is no folder" in cli("reproduce", "applications", "--data", "nowhere").err
    assert not Path("results").exists()


@pytest.mark.thorough
def test_leverage_on_the_stand_in_data(cli):
    assert cli("reproduce", "t2007/leverage", f"data={data_file('GSPC.csv').parent}").status == 0
    first = Path("results/papers/t2007/leverage.md").read_text().split("\n| 1 |")[1].splitlines()[0]
    # From separate code: leverage, feedback, instantaneous, bad and good news, and the response.
    assert all(
        f"{v:.4f}" in first for v in (0.07263, 0.001156, 0.009378, 0.023424, 0.009684, -0.090789)
    )
    with Path("results/papers/scoreboard.csv").open() as file:
        rows = [(row["basis"], row["verdict"]) for row in csv.DictReader(file)]
    assert rows == [("claim", "agrees"), ("claim", "agrees"), ("claim", "differs")]


@pytest.mark.thorough
def test_money_and_output_on_the_stand_in_data(cli):
    cli("reproduce", "t2007/table1_6", f"data={data_file('Uhlig2005_Data.xlsx').parent}")
    table = Path("results/papers/t2007/table1_6.md").read_text()
    assert "| GDP → r | 0.1437 | 0.1756 | 0.1172 | 0.0680 | 0.0002 |" in table


@pytest.mark.parametrize(
    ("relation", "verdicts"),
    [("equal", "ynn"), ("above", "nyn"), ("at least", "yyn")],
)
def test_a_claim_allows_for_the_monte_carlo_error(relation, verdicts):
    cells = {"mean": ("case", [0.02, 0.04, -0.04]), "mean_mcse": ("case", [0.01] * 3)}
    surface = xr.Dataset(cells, {"case": range(3)}).expand_dims(alpha=[0.05])
    terms = {"variable": "mean", "is": relation, "second": 0}
    scores = (score_statement("", terms | {"where": {"case": case}}, surface) for case in range(3))
    assert "".join("ny"[score.verdict == "agrees"] for score in scores) == verdicts
    assert score_statement("", terms, surface).verdict == "differs"


@pytest.mark.filterwarnings("ignore:restricted=fitted")
@pytest.mark.parametrize("restricted", ["derived", "fitted"])
def test_a_profile_is_the_measure_at_each_horizon(restricted):
    y, x = (series[0] for series in Var().simulate(1, rng=0).same_dates())
    options = {"lags": 2, "restricted": restricted, "draws": 99, "rng": 1}
    profile = horizon_profile(y, x, [4, 1], **options)
    for place, horizon in enumerate([4, 1]):
        alone = horizon_measure(y, x, horizon=horizon, **options)
        for name in ("estimate", "lower", "upper"):
            assert getattr(profile, name)[place] == pytest.approx(getattr(alone, name))


def test_the_f_test_with_an_auxiliary_series_matches_statsmodels():
    data = np.random.default_rng(0).normal(size=(80, 3))
    fit = sm.OLS(data[2:, 0], np.c_[np.ones(78), data[1:-1], data[:-2]]).fit()
    theirs = fit.f_test(np.eye(7)[[2, 5]])
    ours = granger_f(data[:, 0], data[:, 1:], lags=2, auxiliary=1)
    assert tuple(ours) == pytest.approx((theirs.fvalue, theirs.pvalue))
