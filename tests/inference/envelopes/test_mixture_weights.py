"""The short cuts in fitting a mixture change none of its numbers."""

import numpy as np
import pytest
from scipy import special, stats

from mcsim.inference.envelopes.composite_envelope import _critical_values, _log_sums
from mcsim.inference.envelopes.least_favourable import least_favourable


def as_in_the_paper(densities, weights, level):
    relative, alternative = np.exp(densities[1:]), densities[0]
    start = np.quantile(alternative.clip(-1e6, 1e6), 1 - level)
    logs = np.zeros(len(relative))
    for _ in range(400):
        mixture = np.log(np.exp(logs - logs.max()) @ relative) + logs.max()
        logs += 2.0 * (weights @ (alternative - start > mixture) - level)
    return logs - special.logsumexp(logs)


def normal(rng):
    means = np.linspace(-2, 0, 9)[:, None]
    return stats.norm.logpdf(rng.normal(means, size=(9, 200)).ravel(), np.vstack([1.5, means]))


def with_ties(rng):
    chances = np.linspace(0.2, 0.5, 7)[:, None]
    counts = rng.binomial(12, chances, size=(7, 200)).ravel()
    return stats.binom.logpmf(counts, 12, np.vstack([0.8, chances]))


def among_the_nulls(rng):
    """Every ratio is 1, but for rounding."""
    densities = normal(rng)
    densities[0] = special.logsumexp(densities[1:], axis=0)
    return densities


def with_infinite_ratios(rng):
    """One law's samples are always rejected, so its weight runs away."""
    ends = np.arange(4)[:, None]
    values = rng.uniform(ends, ends + 1, size=(4, 100)).ravel()
    alternative = np.select([values < 1, values > 3], [-np.inf, np.inf], values)
    return np.vstack([alternative, stats.uniform.logpdf(values, ends)])


@pytest.mark.parametrize("level", [0.05, 0.3])
@pytest.mark.parametrize("problem", [normal, with_ties, among_the_nulls, with_infinite_ratios])
def test_the_weights_are_those_of_the_plain_iteration(problem, level):
    densities = problem(np.random.default_rng(1))
    densities -= special.logsumexp(densities[1:], axis=0)
    weights = special.softmax(densities[1:], axis=1)
    with np.errstate(all="ignore"):
        expected = as_in_the_paper(densities, weights, level)
        np.testing.assert_array_equal(least_favourable(densities, weights, level), expected)


@pytest.mark.parametrize("odd", [0.0, 5000.0, -np.inf, np.inf, np.nan])
def test_sums_in_logs_are_scipys(odd):
    logs = 300 * np.random.default_rng(1).normal(size=(12, 40))
    logs[:, 0] = logs[3:6, 1] = logs[0, 2] = odd
    np.testing.assert_allclose(_log_sums(logs), special.logsumexp(logs, axis=0), rtol=1e-14)


def test_a_sum_in_logs_does_not_depend_on_its_batch():
    logs = np.random.default_rng(2).normal(size=(40, 100))
    logs[:, 0] = -np.inf
    alone = [_log_sums(logs[:, [sample]]).item() for sample in range(100)]
    np.testing.assert_array_equal(_log_sums(logs), alone)
    np.testing.assert_array_equal(_log_sums(np.asfortranarray(logs)), alone)


def test_each_law_gets_the_lowest_ratio_that_holds_its_level():
    ratios = np.array([1.0, 4.0, 2.0, 3.0])
    weights = np.array([[4, 1, 2, 1], [0, 8, 0, 0], [8, 0, 0, 0], [0, 0, 0, 0]]) / 8
    assert _critical_values(ratios, weights, 0.25).tolist() == [2, 4, 1, 1]
