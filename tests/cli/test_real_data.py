"""`mcsim test` and `mcsim calibrate`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import data_file, margin

import mcsim
from mcsim.dgp import Predictive, Resampled
from mcsim.inference import causality, ss_pos

MODEL = ["data.csv", "--y", "r", "--x", "dp"]


def save(rho=0.0, n=150, y_unit=1.0, x_unit=1.0):
    y, x = Predictive(n=n + 1, theta=0.95, rho=rho, beta=0.1).simulate(1, rng=0).same_dates()
    dates = pd.period_range("1990-01", periods=n, freq="M", name="date")
    frame = pd.DataFrame({"r": y_unit * y[0], "dp": x_unit * x[0, :, 0]}, dates)
    frame.to_csv("data.csv")
    return frame["r"].to_numpy(), frame["dp"].to_numpy()


@pytest.fixture
def results(cli):
    def results(*words):
        finished = cli("test", *words, "--format", "json")
        assert finished.status == 0, finished.err
        return {record["test"]: record for record in json.loads(finished.out)}

    return results


def test_published_values_on_real_data(results):
    found = results(
        data_file("kms_monthly.csv"), "--y", "Ret", "--x", "DP", "--tests", "t,white,ivx"
    )
    statistics = [record["statistic"] for record in found.values()]
    assert statistics == pytest.approx([1.63034, 1.18296, 2.031], abs=5e-4)
    assert {record["n"] for record in found.values()} == {1032}


def test_the_command_gives_what_the_functions_give(results):
    y, x = save()
    tests = "ss_pos,granger_f,horizon_measure"
    found = results(*MODEL, "--lag", "2", "--tests", tests, "tests.ss_pos.split=0.3")
    expected = ss_pos(y[2:], x[:-2], intercept=True, split=0.3)
    assert found["ss_pos"]["pvalue"] == pytest.approx(expected.pvalue)
    assert found["granger_f"]["pvalue"] == pytest.approx(causality.granger_f(y, x, lags=2).pvalue)
    measure = causality.horizon_measure(y, x, lags=2, draws=0).estimate
    assert found["horizon_measure"]["estimate"] == pytest.approx(measure)
    assert (found["ss_pos"]["first"], found["granger_f"]["n"]) == ("1990-03", 148)


def test_no_sign_test_depends_on_the_units(results):
    tests = ["--tests", "pos,ss_pos,markov_pos,cd95,pooled_sign,signed_rank,sign_bounds"]
    pvalues = []
    for units in ({}, {"y_unit": 1e-3, "x_unit": 1e4}):
        save(**units)
        pvalues.append([record["pvalue"] for record in results(*MODEL, *tests).values()])
    assert pvalues[0] == pytest.approx(pvalues[1], abs=1e-4)


def test_a_users_test_runs_on_the_same_pairs(results, write):
    y, x = save()
    write("mine.py", "def mine(y, x, intercept):\n    return float(y @ x[:, 0]), 0.25 * intercept")
    found = results(*MODEL, "--tests", "mine.py:mine")["mine"]
    assert (found["statistic"], found["pvalue"]) == pytest.approx((y[1:] @ x[:-1], 0.25))


@pytest.mark.parametrize("rho", [0, -0.9])
def test_feedback_gets_a_warning(cli, rho):
    save(rho)
    finished = cli("test", *MODEL)
    assert "any intercept" in finished.out
    assert ("pooled_sign stay exact" in finished.err) == bool(rho)


def test_a_region_is_reported_and_drawn(results):
    save()
    region = results(*MODEL, "--tests", "ss_pos", "--plot", "region.png")["ss_pos"]["region"]
    assert any(low < 0.1 < high for low, high in region["intervals"]["dp"])
    assert Path("region.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--tests", "envelope"], "true DGP"),
        (["--tests", "ss_post"], "ss_pos"),
        (["tests.ss_pos.splt=0.2"], "split"),
        (["tests.tbe.draws=99"], "--tests"),
        (["--tests", "t", "--region"], "ss_pos"),
        (["--tests", "sign_bounds", "--lag", "2"], "one lag"),
        (["--end", "1990-04"], "too few"),
        (["--no-intercept", "--plot", "a.png"], "two or three"),
    ],
)
def test_bad_input_is_named(cli, words, cause):
    save()
    finished = cli("test", *MODEL, *words)
    assert (finished.status, finished.out) == (2, "")
    assert cause in finished.err


def test_calibration_recovers_the_dgp_and_runs_the_tests_as_on_data(cli):
    save(rho=-0.8, n=400, y_unit=0.01, x_unit=3)
    words = ["--tests", "t,cd95", "replications=400", "cluster=serial", "out=out"]
    assert cli("calibrate", *MODEL, *words).status == 0
    surface = mcsim.load("out")
    config = json.loads(surface.attrs["config"])
    options = config["dgp"][0]["options"]
    assert [options[key] for key in ("n", "theta", "rho")] == pytest.approx(
        [399, 0.95, -0.8], abs=0.05
    )
    assert config["tests"][1]["options"]["mu0"] is None
    rates = surface["rejection_rate"].sel(alpha=0.05)
    assert rates.sel(test="cd95", beta=0) <= 0.05 + margin(0.05, 400)
    assert rates.sel(test="t")[-1] > 0.9


def test_resampled_errors_have_the_given_sizes_and_fair_signs():
    law = Resampled([1, -2, 3])
    errors = law.draw(np.random.default_rng(0), 100, 100).values
    assert set(np.abs(errors).ravel()) == {1, 2, 3}
    assert np.mean(errors > 0) == pytest.approx(0.5, abs=margin(0.5, errors.size))
    assert law.log_odds(np.array([-2.0])) == pytest.approx(-np.log(3))


def test_what_a_result_must_not_be_taken_for_is_said_beside_it(cli, write):
    shocks = np.random.default_rng(0).normal(size=(200, 3))
    write(
        "d.csv",
        "y,walk,noise\n"
        + "".join(
            f"{a},{b},{c}\n" for a, b, c in np.c_[shocks[:, 0], shocks[:, 1].cumsum(), shocks[:, 2]]
        ),
    )

    def cautioned(*words):
        found = json.loads(cli("test", "d.csv", "--y", "y", *words, "--format", "json").out)
        return {record["test"] for record in found if "caution" in record}

    assert cautioned("--x", "walk") == {"cd95", "pooled_sign"}
    assert cautioned("--x", "walk", "--no-intercept") == cautioned("--x", "noise") == set()
    assert cautioned("--x", "noise", "--tests", "granger_f,horizon_measure") == {"horizon_measure"}
    assert (
        "† cd95, pooled_sign: no evidence of no effect"
        in cli("test", "d.csv", "--y", "y", "--x", "walk").out
    )


def test_notes_on_sign_tests_follow_the_test_and_not_the_names_of_columns(cli):
    save(rho=-0.9)
    Path("data.csv").write_text(Path("data.csv").read_text().replace("dp", "median_company"))
    model = ("test", "data.csv", "--y", "r", "--x", "median_company", "--tests")
    of_signs, of_causality = cli(*model, "cd95"), cli(*model, "granger_f")
    assert "upper bound" in of_signs.out
    assert "is persistent" in of_signs.err
    assert "upper bound" not in of_causality.out
    assert "is persistent" not in of_causality.err


def test_a_sign_test_may_give_its_statistic_alone(results):
    save()
    model = ("data.csv", "--y", "r", "--x", "dp", "--tests", "cd95")
    alone = results(*model, "tests.cd95.returns=statistic")["cd95"]
    assert (alone["statistic"], alone["pvalue"]) == (results(*model)["cd95"]["statistic"], None)
