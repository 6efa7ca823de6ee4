"""`compare`: hard null cells, the attainable bound, and a study of the user's own."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import SIGMAS, margin
from scipy import stats

import mcsim
from mcsim.inference import t_test

QUICK = {"cluster": "serial", "quiet": True, "errors": "normal"}


@mcsim.batched
def ols(y, x):
    return t_test(y, x, intercept=True, alternative="greater")


@pytest.mark.thorough
def test_least_squares_and_the_split_sample_test_are_liberal_under_feedback():
    tests = ["ss_pos", "pooled_sign"]
    verdict = mcsim.compare(ols, "dgp.beta=0,0.1", tests=tests, replications=3000, **QUICK)
    assert verdict["level_flag"].values.tolist() == ["liberal", "liberal", "holds"]
    assert "liberal" not in verdict["size_flag"].values  # The battery's own cells do not show it.
    known = verdict["hard_size"].sel(test="ols", hard_cell="rho=-0.95 theta=0.99 n=200")
    assert abs(known - 0.27) < margin(0.27, 3000) + 0.005
    assert mcsim.verdict(verdict.attrs["out"]).identical(verdict)


@pytest.mark.thorough
def test_the_hard_cells_keep_to_what_the_user_has_set():
    def cells(*overrides, test=ols):
        keys = QUICK | {"tests": [], "replications": 20}
        return mcsim.compare(test, "dgp.beta=0", *overrides, **keys)["hard_cell"].values.tolist()

    assert cells("dgp.rho=0", "dgp.theta=0.5") == ["n=25", "n=200"]
    assert cells("dgp.rho=0", "dgp.n=50", "nuisance.theta=[0,0.8]")[-2:] == [
        "theta=0.6",
        "theta=0.8",
    ]
    assert cells("dgp.rho=0", "dgp.k=30") == ["theta=0", "theta=0.99", "theta=1"]


@pytest.mark.thorough
def test_a_test_for_one_sample_size_is_not_judged_at_others(cli, write):
    write("mine.py", "def mine(y, x):\n    return {'pvalue': 0.5 + 0 * y.reshape(5, 10).sum()}")
    command = ["errors=normal", "tests=[t]", "dgp.beta=0", "replications=20", "cluster=serial"]
    text = " ".join(cli("compare", "mine.py:mine", *command).out.split())
    assert "It has no result in 12 other null cells" in text
    assert "Hard null cells: mine failed" in text


MODEL = """
    import numpy as np
    from scipy import special
    import mcsim

    @mcsim.batched
    def noisy(rng, size, mu=0.0, sd=1.0):
        return rng.normal(mu, sd, size)

    @mcsim.batched
    def density(y, mu, sd):
        return -np.log(sd) - (y - mu) ** 2 / (2 * sd**2)

    @mcsim.batched
    def hopeful(y):
        return {"pvalue": special.ndtr(-y)}

    @mcsim.batched
    def careful(y):
        return {"pvalue": special.ndtr(-y / 2)}

    @mcsim.batched
    def bare(y):
        return {"statistic": y}
"""
STUDY = """
    dgp: model.py:noisy
    likelihood: model.py:density
    hypothesis: {mu: 0}
    nuisance: {sd: [1, 2]}
    tests: [model.py:careful, model.py:bare]
    sweep: {dgp.mu: [0, 3, 4]}
    cluster: serial
"""


@pytest.fixture
def study(write):
    write("model.py", MODEL)
    return write("study.yaml", STUDY)


def test_a_liberal_test_gets_the_critical_value_that_holds_over_the_range(study):
    verdict = mcsim.compare("model.py:hopeful", study=study, replications=10_000, quiet=True)
    assert verdict["level_flag"].sel(test=["hopeful", "careful"]).values.tolist() == [
        "liberal",
        "conservative",
    ]
    own = verdict.sel(test=["hopeful", "careful", "bare"], mu=[3, 4], envelope="envelope_composite")
    exact = stats.norm.sf(2 * stats.norm.isf(0.05) - own["mu"].values)
    assert (abs(own["valid_power"] - exact) < SIGMAS * own["valid_power_mcse"]).all()
    assert (own["corrected_power"] > 0.9).all()  # As if they knew that sd = 1.
    assert (own["gap"] > -SIGMAS * own["gap_mcse"]).all()
    np.testing.assert_allclose(own["mean_gap"], own["gap"].mean("mu"))


@pytest.mark.thorough
def test_the_errors_of_those_gaps_match_the_spread_over_seeds(study):
    """Each seed's gap mixes the noise of the alternative, the worst null cell and the mixture."""
    seeds = 50
    keys = {"sweep": {"seed": range(seeds), "dgp.mu": [0, 2.5]}, "replications": 2000}
    tests = {"envelope_composite": {"pilot": 1000}}
    verdict = mcsim.compare("model.py:bare", study=study, tests=tests, quiet=True, **keys)
    own = verdict.sel(test="bare", mu=2.5).squeeze()
    for name in ("valid_power", "gap"):
        ratio = np.sqrt((own[f"{name}_mcse"] ** 2).mean()) / own[name].std()
        assert abs(ratio - 1) < SIGMAS / np.sqrt(2 * seeds)
    assert own["mean_gap_mcse"].item() == pytest.approx(np.linalg.norm(own["gap_mcse"]) / seeds)


@pytest.mark.thorough
def test_the_page_opens_with_the_answer_and_one_picture(study, cli):
    printed = cli("compare", "model.py:hopeful", "study.yaml", "replications=1000", "out=out").out
    text = " ".join(printed.split())
    assert re.match(r"hopeful does not hold its 5% level\. .* at sd = 2 \(", text)
    assert re.search(
        r"rival of hopeful is (careful|bare).* In mean valid power at the 5% level", text
    )
    assert "envelope_composite bounds every test that holds its level for all sd in [1, 2]" in text
    assert "careful holds" not in text.partition("Every test")[0]
    page = Path("out/report.html").read_text()
    assert page.index("does not hold") < page.index("<img") < page.index("<table")
    assert cli("plot", "out", "test=careful,envelope_composite", "--kind", "bound").status == 0


def test_the_hard_cells_span_the_range_of_the_envelope():
    """At θ = 0.5 least squares is nearly exact, and would seem nearly optimal."""
    cells = ["dgp.n=50", "dgp.rho=-0.95", "dgp.theta=0.5", "dgp.beta=0,0.3", "replications=1000"]
    own = mcsim.compare(ols, *cells, tests=["envelope_composite"], **QUICK).sel(
        test="ols", beta=0.3
    )
    assert own["hard_cell"].values.tolist() == [f"theta={theta}" for theta in (0, 0.25, 0.75, 1)]
    assert own["valid_power"] < own["power"] - 0.25


@pytest.mark.thorough
def test_a_cell_outside_the_range_has_no_gap_and_sets_no_critical_value(study, capsys):
    verdict = mcsim.compare("model.py:hopeful", "dgp.sd=1,4", "nuisance.sd=[0.5,1]", study=study)
    own = verdict.sel(test="hopeful", mu=3, envelope="envelope_composite")
    assert own["gap"].isnull().values.tolist() == [False, True]
    assert own["valid_power"].sel(sd=1) == own["power"].sel(sd=1)
    assert "lies outside `nuisance`" in capsys.readouterr().err


@pytest.mark.thorough
def test_what_no_likelihood_can_follow_rules_out_the_composite_envelope():
    keys = QUICK | {"derive": {"errors.df": "3 + theta"}, "errors": "student", "dgp.beta": 0}
    with pytest.raises(mcsim.InputError, match=r"errors\.df is derived from a key that it moves"):
        mcsim.compare(ols, tests=["envelope_composite"], **keys)
    found = mcsim.compare(ols, "dgp.rho=0", replications=20, **keys)
    assert "envelope_composite" not in found["envelope"]


def test_choosing_rivals_keeps_the_envelopes_or_says_what_it_drops(study, capsys):
    def envelopes(tests):
        found = mcsim.compare(
            "model.py:hopeful", "dgp.mu=0", study=study, tests=tests, replications=100
        )
        return found["envelope"].values.tolist(), found.sizes["hard_cell"], capsys.readouterr().err

    *kept, printed = envelopes(["model.py:careful"])
    assert kept == [["envelope_full", "envelope_composite"], 4]
    assert "leaves out" not in printed
    *kept, printed = envelopes(["envelope_full"])
    assert kept == [["envelope_full"], 4]
    assert (
        "leaves out envelope_composite. To keep them, add '+tests=[envelope_composite]'" in printed
    )


def test_the_battery_says_which_hard_cells_go_with_an_envelope(capsys):
    cells = ["dgp.beta=0", "dgp.n=20", "dgp.rho=0", "replications=20"]
    mcsim.compare(ols, *cells, tests=["t"], **QUICK | {"quiet": False})
    lost = "envelope, envelope_full and envelope_composite, and with that the hard null cells"
    assert lost in capsys.readouterr().err


def test_a_statistic_gets_its_critical_value_from_the_hard_cells_too(study):
    tests = [{"plain": {"name": "model.py:bare", "returns": "statistic"}}]
    found = mcsim.compare(
        tests, "~tests.envelope_composite", study=study, replications=2000, quiet=True
    )
    own = found.sel(test="plain", mu=3)
    assert abs(own["valid_level"] - 2 * stats.norm.isf(0.05)) < SIGMAS * own["valid_level_mcse"]


def test_without_a_null_cell_there_is_a_level_but_no_ranking(study, cli):
    command = ["model.py:hopeful", "study.yaml", "dgp.mu=3,4", "~tests.bare", "where=sd < 2"]
    text = " ".join(cli("compare", *command, "replications=500", "out=out").out.split())
    assert "does not hold its 5% level" in text
    assert "`where` left out 1 more" in text
    assert "no null cell, so tests are not ranked" in text
    assert "best rival" not in text
    assert Path("out/report.html").exists()
    assert cli("plot", "out", "--kind", "bound").status == 2
