"""Problems whose verdict is known, and what mcsim says of each."""

import re

import numpy as np
import pytest
from helpers import SIGMAS
from known_models import (
    Z05,
    bare_mean,
    binomial,
    coin,
    coin_density,
    fragile,
    gaussian,
    heavy,
    local_level,
    local_level_density,
    normal,
    normal_density,
    nyblom,
    nyblom_powers,
    sign,
    student,
    two_means,
    two_means_density,
    two_normals,
    two_normals_density,
    wald,
    wilcoxon,
    z,
    z_of_first,
    z_power,
)
from scipy import special, stats

import mcsim
from mcsim.analysis.power.comparison import CORRECTED, RAW, VALID
from mcsim.analysis.power.conclusions import findings_of
from mcsim.analysis.surface import study_of
from mcsim.report.verdict.blocks import for_terminal

NORMAL = {"dgp": normal, "likelihood": normal_density, "hypothesis": {"mu": 0}}
BOTH_SIDES = {"dgp.mu": [-0.6, -0.3, 0, 0.3, 0.6]}
SHIFTS = np.array([0.3, 0.6]) * np.sqrt(10)


def judge(test, *overrides, model=NORMAL, rivals=(), **keys):
    """Return the findings, and what is printed of them, on one line."""
    keys = {"replications": 4000, "cluster": "serial", "out": "out", "quiet": True} | model | keys
    keys |= {"tests": rivals} if rivals else {}
    findings = findings_of(mcsim.compare(test, *overrides, study="blank", **keys))
    return findings, " ".join(for_terminal(findings).split())


def assert_near(estimate, known, allowance=1e-9):
    value, error = estimate[-2:]
    assert abs(value - known) <= SIGMAS * error + allowance


def assert_printed_near(pattern, text, known, allowance=0.1):
    """`#` in the pattern stands for a number in points, with its error."""
    match = re.search(pattern.replace("#", r"(−?[\d.]+)%? ± (\d+\.\d+)"), text)
    assert match, text
    assert_near([float(each.replace("−", "-")) for each in match.groups()], 100 * known, allowance)


@pytest.mark.parametrize(("alternative", "side"), [("greater", 1), ("less", -1)])
def test_the_most_powerful_test_has_no_gap_with_cells_on_both_sides(alternative, side):
    found, text = judge(z, rivals=[sign], sweep=BOTH_SIDES, alternative=alternative)
    assert (
        "cannot be told from that of envelope_full: the mean gap over 2 alternatives is 0.0" in text
    )
    assert "2 cells there count in none of its means or gaps" in text
    assert "leaves to the null" not in text
    assert_near(found.tests["z"].power[RAW], z_power(SHIFTS).mean())
    gaps = found.verdict["gap"].sel(test="sign", envelope="envelope_full")
    assert (gaps.notnull() == (side * gaps["mu"] > 0)).all()


def test_the_two_sided_z_test_has_the_best_average_power():
    found, text = judge(z, "dgp.n=4", "dgp.mu=0,1", alternative="two-sided")
    assert found.verdict["mu"].values.tolist() == [-1, 0, 1]
    lead = text.partition("envelope_full")[0]
    assert (
        "averaged over a cell and its mirror image, cannot be told from that of envelope_av" in lead
    )
    assert_printed_near("is # points below envelope_full", text, 0.6388 - 0.5160)
    assert "That envelope is one-sided" in text
    assert "It does not bound the power in one cell" in text


def test_without_the_average_envelope_the_gap_is_called_one_sided():
    _, text = judge(z, "~tests.envelope_average", "dgp.mu=0,0.6", alternative="two-sided")
    assert "-0.6" not in text
    assert "That envelope is one-sided" in text
    assert "The fair envelope for a two-sided test is envelope_average" in text


def test_a_two_sided_test_in_a_one_sided_study_is_pointed_out():
    @mcsim.batched
    def both(y):
        return z(y, "two-sided")

    _, text = judge(both, sweep=BOTH_SIDES)
    assert re.search(
        r"both rejects in 4\d\.\d% of samples at μ = −0.6, .* set alternative=two-sided", text
    )


@pytest.mark.thorough
def test_walds_test_has_nearly_the_best_average_over_angles():
    angles = np.arange(12) * np.pi / 6
    keys = {
        "sweep": {
            "radius": [0, 2, 3],
            "cosine,sine": np.c_[np.cos(angles), np.sin(angles)].tolist(),
        },
        "derive": {"dgp.a": "radius * cosine", "dgp.b": "radius * sine"},
    }
    model = {"dgp": two_means, "likelihood": two_means_density, "hypothesis": {"a": 0, "b": 0}}
    rivals = {"envelope_average": {"over": ["cosine"]}, "envelope_full": None}
    found, text = judge(wald, model=model, rivals=rivals, **keys)
    assert (
        "averaged over the alternatives along cosine and sine, cannot be told from that of env"
        in text
    )
    assert_printed_near(
        "is # points below envelope_full", text, (0.6388 + 0.9123 - 0.4154 - 0.7707) / 2
    )
    assert "That envelope is told the direction" in text
    assert_near(
        found.verdict[["mean_power", "mean_power_mcse"]]
        .sel(test="envelope_average")
        .to_array()
        .values,
        (0.4154 + 0.7707) / 2,
    )
    assert "wald holds its 5% level in its null cell" in text  # The angles repeat it.


TWO_NORMALS = {"dgp": two_normals, "likelihood": two_normals_density, "hypothesis": {"b": 0}}
TWO_NORMALS |= {"nuisance": {"d": [0, 9]}}


@pytest.mark.thorough
def test_a_bounded_nuisance_parameter_leaves_power_to_gain():
    found, text = judge(z_of_first, "dgp.d=0,1,3", "dgp.b=0,2", model=TWO_NORMALS)
    assert found.basis == VALID
    assert_printed_near(
        "The valid power of z_of_first at the 5% level is # points below envelope_composite",
        text,
        (0.876 + 0.667 + 0.639) / 3 - 0.639,
    )
    assert_printed_near("The gap is largest at d = 0, b = 2: #", text, 0.876 - 0.639)
    assert "bounds every test that holds its level for all d in [0, 9]" in text
    assert "void" not in text


@pytest.mark.thorough
def test_and_so_it_does_for_a_two_sided_test():
    _, text = judge(
        z_of_first, "dgp.d=0,1", "dgp.b=0,2", model=TWO_NORMALS, alternative="two-sided"
    )
    pattern = (
        "valid power .*, averaged over a cell and its mirror image, is # points below envelope_av"
    )
    assert_printed_near(pattern, text, (0.727 + 0.641) / 2 - 0.516, allowance=0.5)


@pytest.mark.thorough
def test_with_an_unknown_variance_the_best_test_lies_above_students():
    """Lehmann and Stein (1948): the least favourable law has the alternative's second moment."""
    found, text = judge(student, "dgp.n=2", "dgp.mu=0,3", nuisance={"sigma": [0.5, 4]})
    spread = 1 + 3**2
    centre = 3 * spread / (spread - 1)
    critical = spread * stats.ncx2.ppf(0.05, 2, 2 * centre**2 / spread)
    bound = stats.ncx2.cdf(critical, 2, 2 * (centre - 3) ** 2)
    students = stats.nct.sf(stats.t.isf(0.05, 1), 1, 3 * np.sqrt(2))
    assert bound > students + 0.05
    assert_printed_near("is # points below envelope_composite", text, bound - students)
    assert found.tests["student"].flag != "liberal"


def test_a_discrete_test_is_conservative_and_optimal_once_randomised():
    model = {"dgp": coin, "likelihood": coin_density, "hypothesis": {"p": 0.5}}
    found, text = judge(binomial, "dgp.p=0.5,0.7", model=model)
    own, law = found.tests["binomial"], stats.binom(20, 0.7)
    chance = (0.05 - stats.binom.sf(14, 20, 0.5)) / stats.binom.pmf(14, 20, 0.5)
    assert_near(own.power[RAW], law.sf(14))
    assert_near(own.power[CORRECTED], law.sf(14) + chance * law.pmf(14))
    assert "cannot be told from that of envelope_full: the gap is 0.0 ± 0.0" in text
    assert re.search(r"binomial is conservative in its null cell, with a size of [12]\.\d%", text)
    assert (
        f"{own.power[RAW].value:.1%} raw, and {own.power[CORRECTED].value:.1%} size-corrected"
        in text
    )


@pytest.mark.thorough
def test_nybloms_statistic_for_a_local_level():
    model = {"dgp": local_level, "likelihood": local_level_density, "hypothesis": {"q": 0}}
    found, text = judge(nyblom, "dgp.q=0,0.02,0.5", model=model, replications=10_000)
    (critical, near, near_bound), (_, far, far_bound) = nyblom_powers(0.02), nyblom_powers(0.5)
    assert "nyblom gives no p-value, so it has no size to judge. A critical value of" in text
    assert_near(found.tests["nyblom"].strictest, critical)
    assert_printed_near(
        "is # points below envelope_full", text, (near_bound - near + far_bound - far) / 2
    )
    assert_printed_near("The gap is largest at q = 0.5: #", text, far_bound - far)


def test_a_valid_test_above_the_envelope_voids_it(cli):
    model = {"dgp": heavy, "likelihood": gaussian, "hypothesis": {"mu": 0}}
    found, text = judge(wilcoxon, "dgp.mu=0,0.2,0.4", model=model, replications=3000)
    assert found.verdict["is_void"].item()
    assert re.search(r"envelope_full is void: .* Suspect that the likelihood is not the law", text)
    assert "bounds every test" not in text
    assert "Gap to" not in text
    refused = cli("table", "out", "--variable", "gap")
    assert (refused.status, "is void" in refused.err) == (2, True)
    insisted = cli("table", "out", "--variable", "gap", "envelope=envelope_full")
    assert "though that envelope is void" in " ".join(insisted.out.split())


def test_a_bound_of_ones_own_is_voided_too():
    rivals = {"mine": {"name": student, "bound": True}}
    _, text = judge(z, "dgp.n=4", "dgp.mu=0,1", rivals=rivals)
    assert re.search(r"mine is void: .* Suspect its code, or that it bounds only a family", text)


def test_a_liberal_tests_valid_power_is_a_gain():
    found, text = judge(z, "dgp.mu=0,0.6", rivals=[sign], nuisance={"sigma": [0.8, 1.2]})
    assert re.search(r"z does not hold its 5% level\. .* at σ = 1\.2 \(joint 95% interval", text)
    assert_printed_near("A nominal level of # would hold", text, special.ndtr(-1.2 * Z05))
    signs = stats.binom.sf(8, 10, special.ndtr(0.6))
    assert_printed_near(
        "In mean valid power at the 5% level, z is # points ahead",
        text,
        special.ndtr(SHIFTS[1] - 1.2 * Z05) - signs,
    )
    assert "no gain" not in text
    assert "measured at a stricter critical value" in text
    assert found.tests["sign"].power[VALID] == found.tests["sign"].power[RAW]


def test_without_a_range_a_liberal_tests_power_needs_its_cells_critical_value():
    found, text = judge(z, "dgp.sigma=2", "dgp.mu=0,1", rivals=[student])
    assert found.basis == CORRECTED
    assert "only at each null cell's own critical value, and not at its nominal level" in text
    assert_near(found.tests["z"].strictest, special.ndtr(-2 * Z05), 2e-4)


def test_the_headline_names_the_rival_that_wins_though_it_has_no_p_value():
    _, text = judge(student, "dgp.mu=0,0.6", rivals=[sign, bare_mean])
    lead = text.partition("Every test")[0]
    assert "The strongest rival of student is bare_mean, which gives no p-value" in lead
    students = stats.nct.sf(stats.t.isf(0.05, 9), 9, SHIFTS[1])
    assert_printed_near("student is # points behind it", lead, z_power(SHIFTS[1]) - students)
    assert "Of those that hold their level, sign is the strongest" in lead


def test_a_test_that_fails_when_it_would_not_reject_voids_nothing():
    found, text = judge(fragile, "dgp.mu=0,0.3", replications=10_000)
    own = found.tests["fragile"]
    assert f"fragile failed in {own.failures:,} of 20,000 replications" in text
    assert own.gaps["envelope_full"].exceeds
    assert "which the replications that it failed in may explain" in text
    assert not found.verdict["is_void"].any()
    assert "fragile†" in text


def test_curves_that_cross_are_said_to():
    @mcsim.batched
    def lopsided(y):
        return z(y, "greater")

    _, text = judge(lopsided, rivals=[z], sweep=BOTH_SIDES, alternative="two-sided")
    assert "lopsided is ahead in 2 cells, and behind in 2" in text
    lead = (
        z_power(SHIFTS) + z_power(-SHIFTS) - 2 * (z_power(SHIFTS, 0.025) + z_power(-SHIFTS, 0.025))
    )
    assert_printed_near("lopsided is # points behind it", text, -lead.mean() / 2)


def test_every_power_names_its_level_and_its_kind():
    _, text = judge(z, "dgp.mu=0,0.6", rivals=[sign], alpha=[0.1], nuisance={"sigma": [0.8, 1.2]})
    sentences = re.split(r"(?<=[a-z)\d])\. ", text.partition("Every test")[0])
    with_points = [each for each in sentences if re.search(r"± [\d.]+ points", each)]
    assert len(with_points) >= 3
    for sentence in with_points:
        assert re.search(r"(valid|size-corrected) power (of z )?at the 10% level", sentence)
    assert "5% level" not in text


@mcsim.batched
def ranks(rng, size, mu=0.0):
    """The blocks are replications 0 to 99, and 100 to 999."""
    return (np.arange(size) + (100 if size > 100 else 0) + rng.random(size)) / (1 + mu)


@mcsim.batched
def counted(y, rejections=0):
    return {"pvalue": np.minimum(0.05 * y / rejections, 1)}


@pytest.mark.parametrize(
    ("rejections", "words"),
    [(67, "seems liberal, though that may be chance."), (80, "is liberal.")],
)
def test_a_rivals_flag_says_whether_it_may_be_chance(rejections, words):
    test = {"mine": {"name": counted, "rejections": 50}}
    rival = {"rival": {"name": counted, "rejections": rejections}}
    model = {"dgp": ranks, "hypothesis": {"mu": 0}, "labels": {"mine": "My test"}}
    found, text = judge([test], "dgp.mu=0,3", model=model, rivals=rival, replications=1000)
    assert f"rival of My test is rival, which {words}" in text
    assert study_of(found.verdict).title == "My test and its rivals"


@pytest.mark.parametrize(
    ("rejections", "words"),
    [
        (62, "holds its 5% level in its null cell, as far as"),
        (67, "seems not to hold its 5% level. .* That may be chance"),
        (80, "does not hold its 5% level(?!.*may be chance)"),
        (34, "looks conservative .* That may be chance"),
        (20, "is conservative(?!.*may be chance)"),
    ],
)
def test_a_flag_that_may_be_chance_is_worded_so(rejections, words):
    test = {"counted": {"name": counted, "rejections": rejections}}
    _, text = judge([test], model={"dgp": ranks, "hypothesis": {"mu": 0}}, replications=1000)
    assert re.search(words, text)
