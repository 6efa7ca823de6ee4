"""The Markov and vine tests against plain forms, enumeration, each other and pyvinecopulib."""

import itertools

import numba
import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import all_signs, assert_level_holds, assert_rate, margin
from scipy import integrate, optimize, special, stats

from mcsim import InputError, dgp
from mcsim.core.arrays import frozen
from mcsim.core.streams import row_seeds
from mcsim.inference import markov_pos, pcc_pos, pos, ss_pos
from mcsim.inference.signs.null import METHOD_NAMES
from mcsim.inference.signs.null.chain import chain_tail
from mcsim.inference.signs.vines import copulas, estimation
from mcsim.kernels import elementary

GREATER = {"beta1": 1.0, "alternative": "greater"}


def pair_copula(family, parameter):
    return pv.Bicop(
        family=getattr(pv.BicopFamily, family), parameters=np.array([[parameter]], float)
    )


def on_all_paths(test, z, **options):
    signs = all_signs(len(z))
    return test(2.0 * signs - 1, z, **GREATER, rng=0, **options), signs


def log_probabilities(result, z, law=stats.norm):
    """The statistic leaves out the log chance that all signs are negative under independence."""
    return result.statistic + law.logcdf(-z).sum()


def assert_tails_match_enumeration(result):
    ordered = np.sort(result.statistic)
    exact = 1 - np.searchsorted(ordered, result.statistic - 1e-9) / len(ordered)
    allowed = np.where(exact <= 0.2, 5e-4, 5e-3)
    allowed = np.where(result.method == "simulation", 2 * margin(0.5, 999), allowed)
    assert (np.abs(result.pvalue - exact) <= allowed).all()


def test_the_vectorising_exp_and_log():
    both = numba.njit(lambda x: (elementary.exp(x), elementary.log(abs(x))))
    x = np.r_[np.linspace(-690, 690, 500), np.geomspace(1e-300, 2, 500)]
    np.testing.assert_allclose([both(v) for v in x], np.c_[np.exp(x), np.log(abs(x))], rtol=1e-14)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", ["normal", "cauchy", "lattice", "huge"])
def test_the_chain_engine_against_enumeration(order, kind):
    rng, n = np.random.default_rng(order), 17
    tables = rng.standard_normal((n, 2 << order))
    tables = {
        "normal": tables,
        "cauchy": tables * rng.standard_cauchy((n, 1)),
        "lattice": np.round(tables) / 10,
        "huge": tables + 5e11 * (np.arange(n) == 9)[:, None] * (np.arange(2 << order) % 2),
    }[kind]
    for t in range(order):  # The first terms cannot look before the sample.
        tables[t] = tables[t, np.arange(2 << order) % (2 << t)]
    signs = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    lagged = np.pad(signs, ((0, 0), (order, 0)))
    indices = sum(lagged[:, order - lag : n + order - lag] << lag for lag in range(order + 1))
    statistics = tables[np.arange(n), indices].sum(axis=1)
    picks = np.argsort(-statistics)[np.geomspace(1, 2**n - 1, 40).astype(int)]
    exact = (statistics >= statistics[picks, None] - 1e-9).mean(axis=1)
    stacked = np.broadcast_to(tables, (40, *tables.shape))
    statistic, pvalues, used = chain_tail(stacked, signs[picks], 1, "auto", 9999, row_seeds(0, 40))
    np.testing.assert_allclose(statistic, statistics[picks], atol=1e-9)
    assert (np.abs(pvalues - exact) <= np.where(exact <= 0.2, 5e-4, 5e-3)).all()
    assert kind != "normal" or set(METHOD_NAMES[used]) == {"inversion"}
    _, simulated, _ = chain_tail(stacked, signs[picks], 1, "simulate", 9999, row_seeds(0, 40))
    assert (np.abs(simulated - exact) <= margin(exact, 9999) + 4e-4).all()


@pytest.mark.parametrize("n", [100, 700])
@pytest.mark.thorough
def test_inversion_and_simulation_agree_on_long_chains(n):
    batch = dgp.Predictive(n=n, beta=0.5 / np.sqrt(n)).simulate(12, rng=0)
    options = {"parameters": [0.1, -0.05], "beta1": 0.1, "alternative": "greater", "rng": 0}
    inverted = pcc_pos(batch.y, batch.x, **options).pvalue
    simulated = pcc_pos(batch.y, batch.x, method="simulate", draws=200_000, **options).pvalue
    assert (np.abs(inverted - simulated) <= margin(simulated, 200_000) + 5e-4).all()


def test_the_reference_gives_the_known_probabilities_of_three_signs():
    trees = [[pair_copula("gaussian", rho) for rho in tree] for tree in ([0.5, -0.3], [0.2])]
    known = [0.156620, 0.189895, 0.037543, 0.015942, 0.116206, 0.237279, 0.139631, 0.106884]
    z = stats.norm.ppf([0.6, 0.3, 0.55])
    np.testing.assert_allclose(vine_probabilities(trees, z, all_signs(3)), known, atol=1e-6)


def vine_probabilities(trees, z, signs):
    structure = pv.DVineStructure(list(range(1, len(z) + 1)), len(trees))
    vine = pv.Vinecop.from_structure(structure, pair_copulas=trees, var_types=["d"] * len(z))
    negative = stats.norm.cdf(-z)
    upper, lower = np.where(signs, 1, negative), np.where(signs, negative, 0)
    return vine.pdf(np.hstack([upper, lower])) * (upper - lower).prod(axis=1)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("gaussian", [0.5, -0.3, 0.2, 0.1, -0.2, 0.3, 0.1]),
        ("gaussian", [-0.85, 0.7]),
        ("clayton", [1.5, 0.4, 0.8]),
        ("gumbel", [1.8]),
        ("frank", [4, -2, 1, 0.5, -1, 2]),
    ],
)
def test_the_vine_against_pyvinecopulib_and_enumeration(family, parameters):
    z = np.random.default_rng(1).uniform(-0.9, 0.9, 8)
    order = "full" if len(parameters) == 7 else len(parameters)
    result, signs = on_all_paths(pcc_pos, z, copula=family, parameters=parameters, order=order)
    trees = [[pair_copula(family, value)] * (7 - tree) for tree, value in enumerate(parameters)]
    ours = np.exp(log_probabilities(result, z))
    np.testing.assert_allclose(ours, vine_probabilities(trees, z, signs), rtol=1e-5, atol=1e-9)
    assert ours.sum() == pytest.approx(1)
    assert_tails_match_enumeration(result)


def both_negative(copula, parameter, df):
    """P(ε1 < a, ε2 < b), and the marginal law."""
    if copula == "t":

        def joint(a, b):  # The second is Student given the first, with one more degree of freedom.
            def density(e):
                return stats.t.pdf(e, df) * special.stdtr(
                    df + 1, b * np.sqrt((df + 1) / (df + e * e))
                )

            return integrate.quad(density, -np.inf, a, epsabs=1e-12)[0]

        return joint, stats.t(df)
    cdf = pair_copula(copula, parameter).cdf

    def joint(a, b):  # Oh and Patton's definition.
        u, v = stats.norm.cdf([a, b])
        corners = cdf(np.array([[u, v], [u, 1 - v], [1 - u, v], [1 - u, 1 - v]]))
        return (corners @ [1, -1, -1, 1] + 2 * u + 2 * v - 1) / 4

    return joint, stats.norm


@pytest.mark.parametrize(
    ("copula", "parameter", "df"),
    [
        ("t", None, 1),
        ("t", None, 4.5),
        ("t", None, 50),
        ("clayton", 3, 9),
        ("gumbel", 2, 9),
        ("frank", 6, 9),
    ],
)
def test_markov_pos_against_corollary_1_and_enumeration(copula, parameter, df):
    z = np.random.default_rng(2).uniform(-2.5, 2.5, 13)
    joint, law = both_negative(copula, parameter, df)
    negative, pairs = law.cdf(-z), np.array([joint(-a, -b) for a, b in itertools.pairwise(z)])
    after_negative = np.r_[negative[0], pairs / negative[:-1]]
    after_positive = np.r_[negative[0], (negative[1:] - pairs) / (1 - negative[:-1])]
    options = {"copula": copula, "parameter": parameter, "df": df}
    printed, signs = on_all_paths(markov_pos, z, statistic="printed", **options)
    full, _ = on_all_paths(markov_pos, z, **options)
    previous = np.pad(signs[:, :-1], ((0, 0), (1, 0)))
    a = -special.logit(after_negative)
    b = -special.logit(after_positive) - a
    np.testing.assert_allclose(printed.statistic, signs @ a + (signs * previous) @ b, atol=2e-5)
    chances = np.where(previous, after_positive, after_negative)
    expected = np.log(np.where(signs, 1 - chances, chances)).sum(axis=1)
    np.testing.assert_allclose(log_probabilities(full, z, law), expected, atol=2e-5)
    assert_tails_match_enumeration(printed)
    assert_tails_match_enumeration(full)


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_under_independence_both_are_pos(alternative):
    batch = dgp.Predictive(beta=0.1, rho=0.5, errors=dgp.Student(3)).simulate(100, rng=3)
    for plain, options in ((pos, {"beta1": 0.3}), (ss_pos, {"split": 0.2})):
        arguments = {"y": batch.y, "x": batch.x, "alternative": alternative, "rng": 0} | options
        expected = plain(**arguments)
        for result in (
            markov_pos(copula="independence", **arguments),
            pcc_pos(parameters=0, **arguments),
        ):
            np.testing.assert_allclose(result.statistic, expected.statistic, atol=1e-9)
            allowed = np.where(expected.pvalue <= 0.2, 1e-3, 1e-2)
            assert (np.abs(result.pvalue - expected.pvalue) <= allowed).all()


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_a_one_tree_vine_is_the_markov_chain(family):
    batch = dgp.Predictive(beta=0.2).simulate(20, rng=4)
    markov = markov_pos(batch.y, batch.x, copula=family, parameter=3, rng=0)
    vine = pcc_pos(batch.y, batch.x, copula=family, parameters=3, order=1, symmetric=True, rng=0)
    np.testing.assert_array_equal([*markov], [*vine])


def fit(z, signs, rule, families, order=1):
    log_odds = frozen(special.logit(stats.norm.cdf(z))[None])
    numbers = frozen([copulas.FAMILIES[name] for name in families], np.int64)
    return estimation.fit_vines(
        log_odds, frozen(signs[None], np.int8), rule, numbers, order, copulas.NO_FACTORS
    )[0]


def markov_signs(family, parameter, z, rng):
    cdf, negative, signs = pair_copula(family, parameter).cdf, stats.norm.cdf(-z), [1]
    for t, pair in enumerate(cdf(np.c_[negative[:-1], negative[1:]])):
        chance = (negative[t + 1] - pair) / (1 - negative[t]) if signs[-1] else pair / negative[t]
        signs.append(int(rng.random() > chance))
    return np.array(signs)


@pytest.mark.parametrize(
    ("family", "parameter"), [("gaussian", -0.5), ("clayton", 2), ("gumbel", 2), ("frank", 5)]
)
def test_estimates_against_plain_forms(family, parameter):
    rng = np.random.default_rng(5)
    z = rng.uniform(-1.5, 1.5, 6000)
    signs = markov_signs(family, parameter, z, rng)
    negative = stats.norm.cdf(-z)
    edges = np.c_[np.where(signs, 1, negative), np.where(signs, negative, 0)]
    data = np.c_[edges[:-1], edges[1:]][:, [0, 2, 1, 3]]
    plain = pv.Bicop(family=getattr(pv.BicopFamily, family), var_types=["d", "d"])

    def loss(value):
        plain.parameters = np.array([[value]])
        return -plain.loglik(data)

    best = optimize.minimize_scalar(loss, bounds=sorted([0.6 * parameter, 1.5 * parameter])).x
    first, second = fit(z, signs, estimation.BY_LIKELIHOOD, copulas.FAMILIES, order=2)
    assert first[:2].tolist() == [copulas.FAMILIES[family], pytest.approx(best, rel=0.005)]
    assert second[0] == copulas.INDEPENDENCE or abs(second[1] - (second[0] == copulas.GUMBEL)) < 0.4

    jittered = [
        stats.kendalltau(*(s + rng.random(len(s)) for s in (signs[:-1], signs[1:])))[0]
        for _ in range(30)
    ]
    if np.mean(jittered) > 0 or family == "gaussian":
        tau = pair_copula(family, fit(z, signs, estimation.BY_TAU, [family])[0, 1]).tau
        assert tau == pytest.approx(np.mean(jittered), abs=4 * stats.sem(jittered))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("test", "options", "rows"),
    [
        (markov_pos, {}, 8000),
        (markov_pos, {"copula": "clayton", "statistic": "printed", "first_stage": "huber"}, 8000),
        (pcc_pos, {"draws": 19}, 8000),
        (pcc_pos, {"draws": 19, "order": "full"}, 800),
        (pcc_pos, {"draws": 19, "copula": "aic", "estimate": "likelihood", "order": 1}, 800),
        (pcc_pos, {"fit_on": "first", "split": 0.4, "estimate": "likelihood"}, 4000),
    ],
)
def test_the_level_holds_whatever_is_estimated(test, options, rows):
    batch = dgp.Predictive(errors=dgp.Mixture()).simulate(rows, rng=6)
    assert_rate(test(batch.y, batch.x, rng=0, **options).pvalue, 0.05)


def test_the_level_holds_with_zeros_and_huge_shifts():
    batch = dgp.Predictive(errors=dgp.Cauchy()).simulate(1500, rng=7)
    for test, options in ((markov_pos, {}), (pcc_pos, {"parameters": 0.9})):
        assert_level_holds(test(np.round(batch.y), 1e6 * batch.x, beta1=1, rng=0, **options).pvalue)


def test_the_vine_gains_power_where_signs_are_dependent():
    rng, z = np.random.default_rng(8), np.full(50, 0.1)
    y = np.array([2.0 * markov_signs("gaussian", 0.6, z, rng) - 1 for _ in range(200)])
    with_vine, without = (t(y, z, **GREATER, rng=0).pvalue <= 0.05 for t in (pcc_pos, pos))
    assert with_vine.mean() > without.mean() + 2 * margin(0.5, 200)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (pcc_pos, {"order": 45}, "order must be between 1 and 44"),
        (pcc_pos, {"parameters": [0.1, 0.2, 0.3]}, "each of the 2 trees"),
        (pcc_pos, {"parameters": 1.5}, "between -0.99 and 0.99"),
        (pcc_pos, {"parameters": 0.1, "copula": "aic"}, "one family"),
        (pcc_pos, {"fit_on": "first", "beta1": 0.2}, "needs a split"),
        (markov_pos, {"parameter": 2}, "no meaning"),
        (markov_pos, {"beta1": "true"}, "supplies its truth"),
    ],
)
def test_bad_options_are_named(test, options, message):
    batch = dgp.Predictive().simulate(1, rng=9)
    with pytest.raises(InputError, match=message):
        test(batch.y, batch.x, **options)
