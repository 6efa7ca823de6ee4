import csv
import io

import numpy as np
import pytest
from helpers import SIGMAS, at_5
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.dgp import DGP


@mcsim.batched
def normal(rng, size, n=5, mu=0.0):
    return rng.normal(mu, size=(size, n))


@mcsim.batched
def t_ratio(y):
    return {"statistic": y.mean(axis=1) / y.std(axis=1, ddof=1) * np.sqrt(y.shape[1])}


def test_critical_values_are_students_on_each_side_in_null_cells_only(simulate, cli):
    sweep = {"alternative": ["greater", "less", "two-sided"], "dgp.n": [5, 20], "dgp.mu": [0, 1]}
    simulate(normal, [t_ratio], sweep=sweep, hypothesis={"mu": 0}, replications=10_000)
    surface = mcsim.load("out", alpha=[0.025, 0.1], measures=["critical_value"]).sel(test="t_ratio")
    assert surface["critical_value"].sel(mu=1).isnull().all()
    for side, level, n in np.ndindex(3, 2, 2):
        cell = surface.sel(mu=0).isel(alternative=side, alpha=level, n=n)
        exact = stats.t.isf(cell["alpha"] / (1, 1, 2)[side], cell["n"] - 1) * (1, -1, 1)[side]
        assert abs(cell["critical_value"] - exact) < SIGMAS * cell["critical_value_mcse"]
    table = cli("table", "out", "--variable", "critical_value", "--format", "markdown").out
    assert "| Method | 1% | 5% | 10% |" in table
    assert table.count("t_ratio") == 6


def test_they_need_no_hypothesis_and_come_with_scipys_results_too(simulate):
    simulate(lambda rng: rng.normal(size=20), [stats.shapiro], alternative="less", replications=500)
    cell = mcsim.load("out", measures="critical_value").sel(test="shapiro", alpha=0.05)
    assert abs(cell["critical_value"] - 0.905) < SIGMAS * cell["critical_value_mcse"]


class Drifting(DGP):
    """The statistic is z + 2/n + 5/n², with a part `common` of z's variance shared by every n."""

    shared = ("n",)

    def __init__(self, n=10, common=0.0):
        self.n, self.common = n, common

    def draw(self, rng, size):
        return rng.normal(size=(41, size))

    def assemble(self, shocks):
        z = np.sqrt(self.common) * shocks[0] + np.sqrt(1 - self.common) * shocks[self.n]
        return z + 2 / self.n + 5 / self.n**2


@mcsim.batched
def itself(z):
    return {"statistic": z}


@pytest.mark.thorough
def test_a_response_surfaces_errors_allow_for_shared_draws(simulate):
    seeds = 200
    sweep = {"seed": range(seeds), "dgp.common": [0, 0.98], "dgp.n": [4, 6, 10, 20, 40]}
    simulate(Drifting, [itself], sweep=sweep, replications=1000, alpha=0.1)
    fit = mcsim.response_surface("out").sel(test="itself", alpha=0.1)
    spread, reported = (
        fit["coefficient"].std("seed"),
        np.sqrt((fit["coefficient_mcse"] ** 2).mean("seed")),
    )
    np.testing.assert_allclose(reported / spread, 1, atol=SIGMAS / np.sqrt(2 * seeds))
    # Errors that ignored the sharing would be the same in both, and so far too large in one.
    assert (spread.sel(common=0.98, term=1) / spread.sel(common=0, term=1)) < 0.5
    truth = [stats.norm.isf(0.1), 2, 5]
    assert (
        abs(fit["coefficient"].mean("seed") - truth) < SIGMAS * spread / np.sqrt(seeds) + 0.005
    ).all()
    assert ((fit["fit_pvalue"] < 0.05).mean("seed") < 0.05 + SIGMAS * np.sqrt(0.05 / seeds)).all()
    too_simple = mcsim.response_surface(mcsim.load("out").sel(seed=[0, 1]), degree=0)
    assert (too_simple["fit_pvalue"] < 1e-6).all()


def test_a_response_surface_in_a_table_and_on_some_sizes(simulate, cli):
    surface = simulate(Drifting, [itself], "dgp.n=2,5,10,20,40", replications=3000)
    fit = mcsim.response_surface(surface.sel(n=[5, 10, 40]))
    assert fit["term"].values.tolist() == [0, 1]
    words = ["table", "out", "n=5,10,40", "--response-surface"]
    records = list(csv.DictReader(io.StringIO(cli(*words, "--format", "csv").out)))
    assert [float(record["coefficient"]) for record in records] == fit[
        "coefficient"
    ].values.ravel().tolist()
    assert f"{at_5(fit, 'coefficient', term=0).item():.2f}" in cli(*words).out
    assert "needs 4 values of n" in cli(*words, "--degree", "3").err
    with pytest.raises(InputError, match="needs a swept sample size"):
        mcsim.response_surface("out", along="T")
