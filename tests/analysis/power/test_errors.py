"""Over 200 seeds, each interval that a verdict, `reach` or `solve` prints covers."""

import numpy as np
import pytest
import xarray as xr
from known_curves import KNOWN, SIGN, search, sign_power
from known_models import Z05, two_normals, two_normals_density, z_power
from scipy import special

import mcsim
from mcsim.analysis.power.conclusions import _largest
from mcsim.analysis.power.noise import widening

pytestmark = pytest.mark.thorough
SEEDS = 200
QUICK = {"cluster": "serial", "quiet": True}


def assert_covers(is_covered, may_be_wider=False):
    """A true 95% lies within 92% and 98% by two standard errors, so a third is allowed."""
    share, slack = float(np.mean(is_covered)), np.sqrt(0.95 * 0.05 / SEEDS)
    assert 0.92 - slack <= share <= (1 if may_be_wider else 0.98 + slack)


def assert_error_covers(results, name, truth, **options):
    assert_covers(abs(results[name] - truth) <= 1.96 * results[f"{name}_mcse"], **options)


@mcsim.batched
def two_draws(rng, size, mu=0.0, sd=1.0, idle=0.0):
    return rng.normal(mu, sd, (size, 2))


@mcsim.batched
def density(y, mu, sd):
    return -2 * np.log(sd) - ((y - mu) ** 2).sum(1) / 2 / sd**2


@mcsim.batched
def first(y, alternative):
    pvalue = (
        2 * special.ndtr(-abs(y[:, 0])) if alternative == "two-sided" else special.ndtr(-y[:, 0])
    )
    return {"pvalue": pvalue}


@mcsim.batched
def total(y):
    return {"statistic": y.sum(1)}


def verdict_by_seed(tests, sweep, **keys):
    keys = {"hypothesis": {"mu": 0}, "replications": 2000} | QUICK | keys
    return mcsim.verdict(
        mcsim.simulate(two_draws, tests, sweep={"seed": range(SEEDS)} | sweep, **keys)
    )


def test_powers_gaps_and_leads():
    shifts = np.array([1.0, 2.0])
    verdict = verdict_by_seed(
        [first, total], {"dgp.mu": [0, *shifts]}, **{"tests.total.bound": True}
    )
    own, gaps = (
        verdict.sel(test="first", envelope="total", mu=shifts),
        z_power(shifts * 2**0.5) - z_power(shifts),
    )
    assert_error_covers(own, "corrected_power", z_power(shifts))
    assert_error_covers(own, "gap", gaps)
    # The mean over all seeds has the error of one seed's mean, over the root of their number.
    error = own["mean_gap_mcse"] * np.sqrt(SEEDS)
    assert_covers(abs(own["gap"].mean("mu") - gaps.mean()) <= 1.96 * error)
    largest = [
        _largest(*(each[k].values for k in ("gap", "gap_mcse"))) for _, each in own.groupby("seed")
    ]
    assert_covers([abs(value - gaps.max()) <= 1.96 * error for _, value, error in largest])
    assert not verdict["is_void"].any()


def test_the_gap_of_averages():
    keys = {"likelihood": density, "alternative": "two-sided", "replications": 1000}
    verdict = verdict_by_seed([first, "envelope_average"], {"dgp.mu": [-1.5, 0, 1.5]}, **keys)
    best, own = (z_power(s, 0.025) + z_power(-s, 0.025) for s in (1.5 * 2**0.5, 1.5))
    assert_error_covers(verdict.sel(test="first", mu=1.5), "gap", best - own)


@pytest.mark.parametrize(
    ("key", "values", "worst_sd"),
    [("sd", [1.2, 1.3, 1.4], 1.4), ("idle", [1, 2, 3, 4, 5], 1.2)],
    ids=["one worst cell", "five alike"],
)
def test_valid_power_and_the_level_behind_it(key, values, worst_sd):
    cells = [(value, 0) for value in values] + [(values[0], 2)]
    keys = {"nuisance": {key: [values[0], values[-1]]}, "dgp.sd": 1.2}
    if key == "sd":
        del keys["dgp.sd"]
    verdict = verdict_by_seed([first, total], {f"dgp.{key},dgp.mu": cells}, **keys)
    own, options = verdict.isel({f"{key}_mu": -1}), {"may_be_wider": key == "idle"}
    known = [special.ndtr((2 * scale - worst_sd * Z05) / 1.2) for scale in (1, 2**0.5)]
    for test, power in zip(("first", "total"), known, strict=True):
        assert_error_covers(own.sel(test=test), "valid_power", power, **options)
    pair = own.sel(test="total", rival="first")
    assert_error_covers(pair, "valid_difference", known[1] - known[0], **options)
    assert_error_covers(
        own.sel(test="first"), "valid_level", special.ndtr(-worst_sd * Z05), **options
    )
    assert_error_covers(own.sel(test="total"), "valid_level", worst_sd * Z05 * 2**0.5, **options)


def test_the_largest_of_equal_estimates_is_off_by_the_widening():
    largest = np.random.default_rng(0).normal(size=(40_000, 5)).max(axis=1)
    assert widening(5) == pytest.approx(np.sqrt(np.mean(largest**2)), abs=0.015)


def test_attained_power_covers_the_true_bound():
    keys = {"likelihood": two_normals_density, "hypothesis": {"b": 0}, "nuisance": {"d": [0, 9]}}
    sweep = {"seed": range(SEEDS // 5), "dgp.d": [3], "dgp.b": [2]}
    tests = {"envelope_composite": {"pilot": 1000}}
    surface = mcsim.simulate(two_normals, tests, sweep=sweep, replications=2000, **keys, **QUICK)
    own = surface.sel(alpha=0.05)
    assert (own["attained_power"] <= own["rejection_rate"]).all()
    assert (abs(own["attained_power"] - 0.639) <= 1.96 * own["attained_power_mcse"]).mean() >= 0.85
    assert own["attained_power"].std() < 1.3 * np.sqrt((own["attained_power_mcse"] ** 2).mean())


def _surface(places, name, powers, count, shares_shocks):
    """Rates as a study would give them, from uniform shocks."""
    rng = np.random.default_rng(1)
    if shares_shocks:
        hits = rng.multinomial(count, np.diff([0, *powers, 1]), SEEDS).cumsum(axis=1)[:, :-1]
    else:
        hits = rng.binomial(count, powers, (SEEDS, len(places)))
    rates = xr.DataArray(hits / count, {"seed": range(SEEDS), name: places})
    errors = np.sqrt(rates * (1 - rates) / count)
    return xr.Dataset({"rejection_rate": rates, "mcse": errors, "n_ok": 0 * rates + count})


@pytest.mark.parametrize(
    ("test", "places", "is_coarse"),
    [
        ("z along n", [25, 100, 500], True),
        ("z along n", [10, 5000], True),
        ("z along n", range(20, 400, 20), False),
        ("z along n", range(120, 200, 5), False),
        ("Wald", np.arange(0.5, 6, 0.25), False),
        ("Wald", [0.01, 2, 5], True),
        ("exponential scale", [1, 5, 25, 100], True),
        ("one Cauchy draw", [0, 5, 10, 20], True),
        ("one logistic draw", [0, 3, 8], True),
        ("two-sided z in a wide range", np.arange(0, 5, 0.5), False),
    ],
)
def test_reach(test, places, is_coarse):
    known, places = KNOWN[test], np.array(places)
    name, powers = "n" if known.is_whole else "beta", [known.power(each) for each in places]
    found = mcsim.reach(_surface(places, name, powers, 2000, not known.is_whole), along=name)
    assert_covers((found["low"] <= known.answer()) & (known.answer() <= found["high"]), is_coarse)
    assert found["is_coarse"].mean() > 0.9 if is_coarse else found["is_coarse"].mean() < 0.2


@pytest.mark.parametrize("name", KNOWN)
def test_solve(name):
    answers = [search(KNOWN[name], seed, 3000).answer for seed in range(SEEDS)]
    assert {answer.outcome for answer in answers} == {"found"}
    truth = KNOWN[name].answer()
    assert_covers([answer.low <= truth <= answer.high for answer in answers])


def test_solve_holds_both_crossings_of_a_saw_toothed_power():
    sizes = np.arange(200, 320)
    first, last = sizes[sign_power(sizes) >= 0.8][0], sizes[sign_power(sizes) < 0.8][-1] + 1
    answers = [search(SIGN, seed, 3000).answer for seed in range(SEEDS)]
    assert {answer.outcome for answer in answers} == {"saw-toothed"}
    assert_covers([each.low <= first and last - 1 <= each.high for each in answers], True)


def test_the_efficiency_along_an_effect():
    """The two searches share their shocks, so their errors partly cancel."""
    found = mcsim.solve(
        dgp=two_draws,
        tests={"first": first, "total": {"name": total, "bound": True}},
        hypothesis={"mu": 0},
        sweep={"seed": range(SEEDS)},
        along="mu",
        between=(0, 5),
        replications=1500,
        **QUICK,
    ).sel(test="first")
    assert_covers((found["efficiency_low"] <= 0.5) & (found["efficiency_high"] >= 0.5))
    assert_error_covers(found, "gap", 0.8 - z_power((Z05 + special.ndtri(0.8)) / 2**0.5))
