"""The author's random stream, and the variants of tests that only serve the papers."""

import csv
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import ROOT, all_signs, assert_rate, assert_same_results, at_5, margin
from scipy import integrate, special, stats

import mcsim
from mcsim import InputError
from mcsim.dgp import Cauchy, Exponential, Predictive
from mcsim.execution.plan import planning
from mcsim.inference import pos
from mcsim.papers.conventions import matlab_stream, thesis_tests, thesis_vine
from mcsim.papers.conventions.capped_weights import capped_log_odds, capped_pos
from mcsim.papers.conventions.thesis_samples import AuthorsSamples
from mcsim.papers.feasibility import Distance

PRINTED = pd.read_csv(ROOT / "experiments/sn2020/published.csv")
RIVALS = "tests=[cd95,t,white]"


@numba.njit
def from_a_restart(words, df, count):
    """Uniforms for df = -1, normals for 0, and otherwise Student's law in blocks of 50."""
    out, at = np.empty(count), np.zeros(1, np.int64)
    if df < 0:
        matlab_stream.fill_uniforms(words, at, out)
    elif df == 0:
        matlab_stream.fill_normals(words, at, out)
    else:
        for start in range(0, count, 50):
            matlab_stream.fill_students(words, at, df, out[start : start + 50])
    return out


@pytest.mark.parametrize(
    ("df", "law", "known"),
    [
        (-1.0, stats.uniform, {0: 0.814724, 1: 0.905792, 2: 0.126987}),
        (0.0, stats.norm, {0: 0.537667, 1: 1.833885, 999: -1.146508, 4994: -3.742182}),
        (1.0, stats.cauchy, {0: 0.401254, 1: 10.121005, 2: -3.691838, 999: -3.152129}),
        (2.0, stats.t(2), {0: 0.628498, 1: 5.576052, 2: -1.334671, 999: -0.056942}),
    ],
)
def test_the_stream_starts_as_matlabs_does_and_has_its_law(df, law, known):
    drawn = from_a_restart(matlab_stream.first_words(10**6), df, 50_000)
    np.testing.assert_allclose(drawn[list(known)], list(known.values()), atol=1e-6)
    assert stats.kstest(drawn, law.cdf).pvalue > 1e-4


def original(figure, *words, **keys):
    keys = {"cluster": "serial", "out": "out", "quiet": True} | keys
    return mcsim.run(f"sn2020/figure2_{figure}", "setting=original", *words, **keys)


def samples_off(figure, surface):
    """By how many samples each printed point differs."""
    attempted = surface["n_ok"] + surface["n_failed"]
    count = at_5(surface.assign(count=surface["rejection_rate"] * surface["n_ok"]), "count")
    ours = count.to_dataframe().reset_index()
    cells = PRINTED.query(f"source == 'figure2_{figure}'").merge(ours, on=list(count.dims))
    return (cells["count"] - cells["value"] * attempted.max().item()).round().abs()


@pytest.mark.thorough
@pytest.mark.parametrize("figure", range(6, 16))
def test_every_printed_point_of_the_rivals_recurs(figure):
    tests = RIVALS if figure < 12 else "tests=[t,white]"
    off = samples_off(figure, original(figure, tests))
    assert len(off) == (132 if figure < 12 else 66)
    # Where samples overflow, four points turn on how their sums are rounded.
    assert off.max() <= (figure == 11)
    assert off.sum() <= 6


def test_a_sign_test_stays_exact_where_the_authors_samples_overflow():
    """The script's undefined values all count as negative, which would give a size of 15%."""
    cells = "sweep={dgp.rho:[0,0.9],dgp.beta:[0]}"
    surface = original(11, "tests=[feasible,ss_pos_10]", cells).sel(alpha=0.05)
    assert surface["n_ok"].min() > 350
    assert surface["rejection_rate"].max() < 0.05 + margin(0.05, 350)


@pytest.mark.parametrize(
    ("mean", "largest", "words"),
    [
        (13.2, 22, "13 points below it on average, and 22 points below it at β = 0.3."),
        (-0.8, -4, "1 point above it on average, and 4 points above it at β = 0.3."),
    ],
)
def test_the_distance_is_worded_on_either_side(mean, largest, words):
    assert str(Distance(mean, largest, "0.3")).endswith(words)


@pytest.mark.thorough
def test_a_whole_figure_from_the_command(cli):
    done = cli("reproduce", "sn2020/figure2_13", "cluster=serial", "out=out")
    assert done.status == 0, done.err
    with Path("out/scoreboard.csv").open() as file:
        rows = {row["test"]: row for row in csv.DictReader(file)}
    found = {test: (row["setting"], row["verdict"], row["equal"]) for test, row in rows.items()}
    assert found.pop("ss_pcc_pos_10")[:2] == ("original", "agrees")
    assert found == dict.fromkeys(("t", "white"), ("original", "exact", "1.0"))
    assert float(rows["ss_pcc_pos_10"]["mad"]) < 0.013
    rates = at_5(mcsim.load("out/stores/sn2020/figure2_13-original")).isel(beta=slice(1, None))
    apart = 100 * (rates.sel(test="ss_pcc_pos_10") - rates.sel(test="feasible")).mean().item()
    page = Path("out/report.md").read_text(encoding="utf-8")
    assert f"| sn2020/figure2_13 | {apart:.0f} |" in page[: page.index("Scoreboard")]
    assert f"numpy {np.__version__}" in page
    assert Path("out/sn2020/figure2_13.png").exists()


@pytest.mark.thorough
def test_a_sample_does_not_depend_on_how_the_work_is_cut(cli, monkeypatch):
    words = ["tests=[ss_pcc_pos_10,t]", "dgp.rho=0.9", "dgp.beta=0.1,0.5"]
    original(9, *words, replications=130, out="whole")
    original(9, *words, "dgp.beta=0.5", first_replication=77, replications=130)
    monkeypatch.setattr(planning, "_SMALL_UNIT", 30)
    original(9, *words, replications=130, cluster={"name": "local", "workers": 2})
    assert_same_results("out", "whole")
    printed = cli("replay", "out", "beta=0.5", "--replication", "129").out
    assert printed.count("(identical)") == 2


@pytest.mark.parametrize(
    "word",
    [
        "dgp.beta=0.07",
        "dgp.rho=0.3",
        "dgp.n=100",
        "dgp.theta=1",
        "errors=cauchy",
        "replications=1001",
        "target_mcse=0.001",
    ],
)
def test_what_the_author_did_not_run_is_refused(word):
    with pytest.raises(InputError, match="use setting=published"):
        original(6, RIVALS, word)
    assert not Path("out").exists()


def test_reproduce_takes_other_samples_for_other_replications(cli):
    words = ["reproduce", "sn2020/figure2_6", "replications=1001", "--dry-run"]
    assert "figure2_6 " in cli(*words).out
    done = cli(*words, "setting=original")
    assert (done.status, "setting=published" in done.err) == (2, True)
    assert "figure2_6-original" in cli(*words[:2], "--dry-run").out


def vine_log_likelihood(chances, signs, rhos):
    """Of three signs, from pyvinecopulib; `chances` are those of a negative sign."""
    gaussian = {"family": pv.BicopFamily.gaussian, "var_types": ["d", "d"]}
    pairs = [
        [pv.Bicop(parameters=np.array([[rho]], float), **gaussian)] * count
        for rho, count in zip(rhos, (2, 1), strict=True)
    ]
    vine = pv.Vinecop.from_structure(
        pv.DVineStructure([1, 2, 3]), pair_copulas=pairs, var_types=["d"] * 3
    )
    upper, lower = np.where(signs, 1, chances), np.where(signs, chances, 0)
    return np.log(vine.pdf(np.r_[upper, lower][None])[0] * (upper - lower).prod())


def test_the_vines_statistic_is_the_scripts_sum():
    sample = AuthorsSamples(beta=0.2).simulate(3)
    found = thesis_vine.true_beta_vine(sample.y, sample.x, truth=sample.truth, rng=1).statistic
    for row, statistic in enumerate(found):
        signs, chances = sample.y[row] >= 0, special.ndtr(-sample.truth.effect[row])
        jittered = signs + sample.truth.jitter[row]
        taus = [stats.kendalltau(jittered[:-lag], jittered[lag:]).statistic for lag in (1, 2)]
        first, second = np.sin(np.pi / 2 * np.array(taus))

        def three(t, rhos, signs=signs, chances=chances):
            return vine_log_likelihood(chances[t : t + 3], signs[t : t + 3], rhos)

        def pair(t, rho=first, signs=signs, chances=chances):
            both = stats.multivariate_normal.cdf(
                np.where(signs, -1, 1)[t : t + 2] * special.ndtri(chances[t : t + 2]),
                cov=[[1, r := rho * (-1) ** (int(signs[t]) + int(signs[t + 1]))], [r, 1]],
            )
            return np.log(both / np.where(signs, 1 - chances, chances)[t : t + 2].prod())

        margins = signs * np.log((1 - chances) / chances)
        expected = margins[1:-1].sum() + margins[-3] + pair(46) + sum(map(pair, range(1, 47)))
        expected += sum(three(t, (first, second)) - three(t, (first, 0)) for t in range(1, 47))
        assert statistic == pytest.approx(expected, abs=2e-3)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "options", [{}, {"weights": "cauchy"}, {"split": 0.7, "draws": 499}], ids=str
)
def test_the_vine_holds_its_level_at_any_aim(options):
    """The samples are drawn under the null, and the test is aimed at β = 0.3."""
    null = Predictive(n=49, errors=Cauchy()).simulate(4000, rng=1)
    aim = Predictive(n=49, errors=Cauchy(), beta=0.3).simulate(4000, rng=1).truth
    for truth in (aim, null.truth):
        found = thesis_vine.true_beta_vine(null.y, null.x, truth=truth, rng=2, **options)
        assert_rate(found.pvalue, 0.05)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (1.5, -0.3), (-4, -2), (30, -50)])
def test_the_cauchy_quadrant(a, b):
    def beyond_b(u):
        return stats.cauchy.pdf(u) * stats.t.sf(b * np.sqrt(2 / (1 + u * u)), 2)

    expected = integrate.quad(beyond_b, a, np.inf, epsabs=1e-12)[0]
    assert thesis_tests.upper_quadrant(np.float64(a), np.float64(b)) == pytest.approx(expected)


def test_the_cauchy_quadrant_does_not_cancel_far_out():
    a, b = np.float64(1e20), np.float64(3e21)
    halves = thesis_tests.upper_quadrant(a, b) + thesis_tests.upper_quadrant(a, -b)
    assert halves == pytest.approx(1 / np.pi / a, rel=1e-12)


def test_the_printed_corollary_counts_every_path():
    sample = Predictive(n=10, beta=3, errors=Exponential(rate=1)).simulate(1, rng=3)
    paths = 2.0 * all_signs(10) - 1
    truth = sample.truth.rows(np.zeros(len(paths), int))
    found = thesis_tests.cauchy_markov_pos(paths, sample.x[0], truth=truth, rng=1)
    exact = (found.statistic[None] >= found.statistic[:, None] - 1e-9).mean(axis=1)
    np.testing.assert_allclose(found.pvalue, exact, atol=margin(0.5, 9999))
    effect, quadrant = sample.truth.effect[0], thesis_tests.upper_quadrant
    # With every sign positive, each term is the log odds after a positive one.
    odds = quadrant(-effect[:-1], -effect[1:]) / quadrant(-effect[:-1], effect[1:])
    first = stats.cauchy.logcdf(effect[0]) - stats.cauchy.logsf(effect[0])
    assert found.statistic[-1] == pytest.approx(first + np.log(odds).sum())


def test_the_short_tests_of_figure_1_10_have_their_sizes():
    null = Predictive(n=100).simulate(20_000, rng=1)
    assert_rate(thesis_tests.short_split_pos(null.y, null.x, rng=1).pvalue, 0.05)
    for n, above in ((50, 30), (100, stats.binom.ppf(0.95, 100, 0.5))):
        found = thesis_tests.short_cd95(null.y[:, :n], null.x[:, :n])
        np.testing.assert_array_equal(found.pvalue <= 0.05, found.statistic > above)
        assert_rate(found.pvalue, stats.binom.sf(above, n - 1, 0.5))


def test_capped_weights_are_what_doubles_give_and_keep_the_level():
    z = np.array([-30.0, -5, 0.5, 5])
    cdf = special.ndtr(z)
    np.testing.assert_allclose(capped_log_odds(z), np.log(cdf / (1 - cdf)), rtol=1e-6)
    assert capped_log_odds(np.array([-1e3, 9.0])).round(2).tolist() == [-708.4, 36.04]
    null = Predictive(errors=Cauchy(), theta=0.99).simulate(10_000, rng=1)
    found = capped_pos(null.y, 10 * null.x, beta1=1.0, alternative="greater", rng=1)
    assert np.mean(found.pvalue <= 0.05) < 0.05 + margin(0.05, 10_000)
    small = {"beta1": 0.01, "alternative": "greater", "rng": 1}
    np.testing.assert_array_equal(
        *(test(null.y, null.x, **small).pvalue for test in (pos, capped_pos))
    )
