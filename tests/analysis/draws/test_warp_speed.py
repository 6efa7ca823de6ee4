"""One bootstrap draw a replication, beside the whole bootstrap."""

import json

import numpy as np
import pytest
from helpers import SIGMAS, at_5
from scipy import optimize, stats

import mcsim


@mcsim.batched
def uneven(rng, size, n=40, slope=0.0):
    x = rng.normal(size=(size, n))
    return {"y": slope * x + (0.5 + np.abs(x)) * rng.normal(size=(size, n)), "x": x}


def robust_t(y, x):
    slope = (x * y).sum(axis=1, keepdims=True) / (x * x).sum(axis=1, keepdims=True)
    return (x * y).sum(axis=1) / np.linalg.norm(x * (y - slope * x), axis=1)


@mcsim.batched
def warp(y, x, rng, distortion=1.0):
    again = robust_t(y * rng.choice([-1, 1], y.shape), x)
    return {"statistic": robust_t(y, x), "null_statistic": again / distortion}


@pytest.mark.thorough
@pytest.mark.parametrize(("side", "slope"), [("greater", 0.6), ("less", -0.6), ("two-sided", -0.6)])
def test_it_agrees_with_the_wild_bootstrap(simulate, side, slope):
    tests = {"warp": warp, "full": {"name": "wild_bootstrap", "draws": 199, "intercept": False}}
    keys = {"hypothesis": {"slope": 0}, "alternative": side, "replications": 4000}
    surface = simulate(uneven, tests, sweep={"dgp.slope": [0, slope]}, **keys)
    (ours, theirs), errors = at_5(surface), at_5(surface, "mcse")
    assert (abs(ours - theirs) < SIGMAS * np.hypot(*errors)).all()
    assert 0.3 < ours[1] < 0.8
    assert [json.loads(surface.attrs[name]) for name in ("warp_speed", "size_corrected")] == [
        ["warp"],
        [],
    ]


@pytest.mark.thorough
def test_its_errors_match_the_spread_over_seeds(simulate):
    seeds, tests = 200, {"warp": {"name": warp, "distortion": 1.2}}
    sweep = {"seed": range(seeds), "dgp.slope": [0, 0.7]}
    keys = {"hypothesis": {"slope": 0}, "replications": 1000, "alpha": 0.05, "dgp.n": 15}
    raw = simulate(uneven, tests, sweep=sweep, **keys)
    corrected = mcsim.load("out", size_corrected=True).sel(slope=[0.7])
    for surface in (raw, corrected):
        ratio = np.sqrt((surface["mcse"] ** 2).mean("seed")) / surface["rejection_rate"].std("seed")
        np.testing.assert_allclose(ratio, 1, atol=SIGMAS / np.sqrt(2 * seeds))
    size = at_5(raw, slope=0).mean()
    assert at_5(raw, "mcse", slope=0).mean() > 1.2 * np.sqrt(size * (1 - size) / 1000)
    assert at_5(corrected).mean() < at_5(raw, slope=0.7).mean() - 0.05


def test_it_has_a_size_to_judge(simulate, cli):
    tests = {"right": warp, "wrong": {"name": warp, "distortion": 1.3}}
    keys = {"hypothesis": {"slope": 0}, "replications": 3000, "alternative": "greater"}
    simulate(uneven, tests, "dgp.slope=0,0.5", **keys)
    verdict = mcsim.verdict("out")
    null = verdict.sel(slope=0)
    assert null["size_flag"].sel(test="wrong") == "liberal"
    assert (abs(null["size"] - 0.05) < SIGMAS * null["power_mcse"]).values.tolist() == [True, False]
    width = null["size_high"] - null["size_low"]  # Wider than a binomial interval.
    np.testing.assert_allclose(width, 2 * 1.96 * null["power_mcse"], rtol=0.05)
    right, wrong = verdict["corrected_power"].sel(slope=0.5).values
    assert right == pytest.approx(wrong, abs=0.01)
    note = " ".join(cli("table", "out").out.split())
    assert "Warp-speed, from one bootstrap draw a replication: right, wrong." in note
    assert "Size-corrected" not in note


def test_it_fails_where_the_bootstrap_law_varies_between_samples(simulate):
    """The manual's example: a mean that is not studentised, of data of random scale."""

    @mcsim.batched
    def scaled(rng, size, mu=0.0):
        return np.exp(rng.normal(size=(size, 1))) * rng.normal(mu, size=(size, 50))

    @mcsim.batched
    def bare_mean(y, rng):
        return {
            "statistic": y.mean(axis=1),
            "null_statistic": (y * rng.choice([-1, 1], y.shape)).mean(axis=1),
        }

    surface = simulate(scaled, [bare_mean], "dgp.mu=0.35", hypothesis={"mu": 0}, replications=3000)
    # Critical value and power of a test that pools the bootstrap draws of all scales.
    z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    null_spread = np.exp(z) * np.sqrt((1 + 0.35**2) / 50)
    critical = optimize.brentq(lambda c: stats.norm.sf(c / null_spread).mean() - 0.05, 0, 9)
    pooled = stats.norm.sf((critical / np.exp(z) - 0.35) * np.sqrt(50)).mean()
    assert abs(at_5(surface) - pooled) < SIGMAS * at_5(surface, "mcse")
    full = stats.nct.sf(stats.t.isf(0.05, 49), 49, 0.35 * np.sqrt(50))
    assert (round(full, 1), round(pooled, 1)) == (0.8, 0.4)


def test_size_correction_is_exact_for_a_discrete_statistic(simulate):
    @mcsim.batched
    def signs(y, x, rng):
        return {
            "statistic": (y * x > 0).sum(axis=1),
            "null_statistic": rng.binomial(40, 0.5, len(y)),
        }

    simulate(uneven, [signs], "dgp.slope=0,0.5", hypothesis={"slope": 0}, replications=4000)
    sizes = mcsim.load("out", size_corrected=True)["rejection_rate"].sel(slope=0).squeeze()
    np.testing.assert_allclose(sizes, sizes["alpha"], atol=1 / 4000)
