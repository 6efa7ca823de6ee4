"""Tests of Campbell and Dufour (1995), which stay exact under feedback."""

from __future__ import annotations

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Array, Floats, Integers, frozen
from mcsim.core.checks import check_choice
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched, with_caveats
from mcsim.core.means import Mean, evaluate_mean
from mcsim.core.streams import RandomSource, row_seeds, row_uniforms
from mcsim.inference.hypotheses import Hypothesis, state_null
from mcsim.inference.results import Alternative, TestResult, by_alternative, check_alternative
from mcsim.inference.signs.null import EXACT, METHOD_NAMES, linear_tail
from mcsim.inference.signs.unknown_intercept import extremes_of, linear_shortlist, over_intercepts
from mcsim.kernels.jit import kernel

NOT_FINITE = "the mean is not finite"
_MOST_PAIRED, _COARSE_LATTICE = 5000, 200
_LARGEST_TABLE = 400  # Beyond this n, inversion is accurate and quicker than Wilcoxon's table.


@kernel
def less_running_median(series: Floats) -> Floats:
    """Return each value less the median of the values up to it."""
    centred, seen = np.empty_like(series), np.empty(series.shape[1])
    for r in range(len(series)):
        for t in range(series.shape[1]):
            value, place = series[r, t], t
            while place > 0 and seen[place - 1] > value:
                seen[place] = seen[place - 1]
                place -= 1
            seen[place] = value
            centred[r, t] = value - 0.5 * (seen[t // 2] + seen[(t + 1) // 2])
    return centred


def predictor(null: Hypothesis) -> Floats:
    """Return the sum of the regressors; with an intercept, centred using the past only."""
    x = null.batch.x
    index = frozen(
        x[..., 0] if x.shape[2] == 1 else evaluate_mean("linear", x, np.ones(x.shape[2]))
    )
    return frozen(less_running_median(index)) if null.intercept else index


@kernel
def _count_agreements(residuals: Floats, index: Floats) -> tuple[Integers, Integers]:
    """Count equal signs, and pairs without a zero; the latter is −1 if a value is not finite."""
    agree, pairs = np.empty(len(index), np.int64), np.empty(len(index), np.int64)
    for r in range(len(index)):
        same = nonzero = finite = 0
        for t in range(index.shape[1]):
            a, b = residuals[r, t], index[r, t]
            counts = (a != 0) & (b != 0)
            same += counts & ((a > 0) == (b > 0))
            nonzero += counts
            finite += (abs(a) < np.inf) & (abs(b) < np.inf)
        agree[r], pairs[r] = same, nonzero if finite == index.shape[1] else -1
    return agree, pairs


def _binomial_tail(at_least: Integers, trials: Integers) -> Floats:
    """P(Binomial(trials, 1/2) ≥ at_least), from a table where the trials are all alike."""
    if trials.min() == trials.max() and 0 <= trials[0] < trials.size:
        return special.bdtrc(np.arange(-1, trials[0] + 1), trials[0], 0.5)[at_least]
    return np.where(trials < 0, np.nan, special.bdtrc(at_least - 1, np.maximum(trials, 0), 0.5))


@with_caveats(centres_on_past=True)
@batched
def cd95(
    y: ArrayLike,
    x: ArrayLike,
    *,
    critical: Literal["exact", "nearest", "randomized"] = "exact",
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """The sign test of Campbell and Dufour (1995), exact under feedback.

    The statistic counts the dates at which y − f(x, β0) and x have the same sign; it is binomial
    under the null. Dates at which either is zero are left out. Several regressors are summed.
    With an intercept, x is centred on its running median.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    critical : str
        'exact' keeps the size at or below the level. 'nearest' gives the mid-p-value, which takes
        the critical value whose size is nearest the level, even if above it. 'randomized' breaks
        ties at random, so that the size equals the level.
    beta0, intercept, mu0, mean, alternative
        As in `pos`.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the number of dates at which the two signs agree.

    References
    ----------
    Campbell and Dufour (1995). The free intercept follows Campbell and Dufour (1997).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{cd95(y, x).pvalue:.2f}")
    0.37
    """
    check_alternative(alternative)
    check_choice("critical", critical, ("exact", "nearest", "randomized"))
    null = state_null(y, x, beta0, intercept, mu0, mean)
    index = predictor(null)

    def test(at: Hypothesis) -> TestResult:
        agree, pairs = _count_agreements(at.residuals, index)
        upper, lower = _binomial_tail(agree, pairs), _binomial_tail(pairs - agree, pairs)
        if critical != "exact":
            tie = 0.5 if critical == "nearest" else row_uniforms(row_seeds(rng, len(agree)))
            upper = tie * upper + (1 - tie) * _binomial_tail(agree + 1, pairs)
            lower = (1 - tie) * lower + tie * _binomial_tail(pairs - agree + 1, pairs)
        pvalue = by_alternative(alternative, upper, lower)
        return at.batch.result(agree.astype(float), pvalue, "binomial", NOT_FINITE)

    return over_intercepts(
        null, test, NOT_FINITE, lambda *given: linear_shortlist(np.sign(index))(*given)
    )


@kernel
def _signed_ranks(residuals: Floats, index: Floats) -> tuple[Floats, Array]:
    """Return midranks of |residual| signed by agreement, and which rows have no tie or zero."""
    rows, n = residuals.shape
    terms, plain = np.zeros((rows, n)), np.ones(rows, np.bool_)
    for r in range(rows):
        sizes = np.where(index[r] != 0, np.abs(residuals[r]), 0.0)
        order, zeros, start = np.argsort(sizes), (sizes == 0).sum(), 0
        while start < n:
            stop = start + 1
            while stop < n and sizes[order[stop]] == sizes[order[start]]:
                stop += 1
            for t in order[start:stop]:
                agreement = np.sign(residuals[r, t]) * np.sign(index[r, t])
                terms[r, t] = agreement * ((start + stop + 1) / 2 - zeros) + 0 * (
                    sizes[t] + index[r, t]
                )
            plain[r] &= stop == start + 1 and abs(terms[r, order[start]]) > 0
            start = stop
    return terms, plain


@cache
def _wilcoxon_tails(n: int) -> Floats:
    mass = np.ones(1)
    for rank in range(1, n + 1):
        mass = (np.pad(mass, (0, rank)) + np.pad(mass, (rank, 0))) / 2
    return np.minimum(mass[::-1].cumsum()[::-1], 1)


@with_caveats(centres_on_past=True)
@batched
def signed_rank(
    y: ArrayLike,
    x: ArrayLike,
    *,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """The signed-rank test of Campbell and Dufour (1995), exact for symmetric errors.

    The statistic sums the ranks of `|y − f(x, β0)|` over the dates at which that residual and x
    have the same sign; it has Wilcoxon's distribution. The errors' sizes must not depend on earlier
    signs. Ties get midranks. Zeros and regressors are treated as in `cd95`.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    beta0, intercept, mu0, mean, alternative
        As in `pos`.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the sum of those ranks.

    References
    ----------
    Campbell and Dufour (1995). The free intercept follows Campbell and Dufour (1997).

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{signed_rank(y, x).pvalue:.2f}")
    0.18
    """
    check_alternative(alternative)
    null = state_null(y, x, beta0, intercept, mu0, mean)
    index = predictor(null)
    if null.mu0 is None and null.batch.n > _MOST_PAIRED:
        raise InputError(f"with an unknown intercept, signed_rank takes n up to {_MOST_PAIRED:,}")

    def shortlist(residuals: Floats, ends: Floats) -> Floats:
        rows = list(map(_rank_extremes, residuals, index, ends))
        return np.array([np.resize(row, max(map(len, rows))) for row in rows])

    return over_intercepts(
        null, lambda at: _test_ranks(at, index, alternative, rng), NOT_FINITE, shortlist
    )


def _rank_extremes(residuals: Floats, index: Floats, ends: Floats) -> Floats:
    """The statistic counts the pairs of dates whose larger |residual| agrees with its x.

    So it changes only where the intercept passes a pair's average. Tied ranks move the null
    distribution too, so on a coarse lattice of values every case is returned.
    """
    order = residuals[index != 0].argsort()
    ordered, sides = residuals[index != 0][order], np.sign(index[index != 0][order])
    low, high = np.triu_indices(len(order))
    averages = (ordered[low] + ordered[high]) / 2
    shared = (ordered[low] == ordered[high]) * (sides[low] - sides[high]) / 2  # For midranks.
    before, after = sides[high] + shared, shared - sides[low]
    start = np.where(averages <= ends[0], after, before).sum()
    inside = np.flatnonzero((ends[0] < averages) & (averages < ends[1]))
    inside = inside[averages[inside].argsort()]
    edges = np.r_[ends[0], averages[inside], ends[1]]
    if (np.diff(ordered) == 0).any() and len(distinct := np.unique(edges)) <= _COARSE_LATTICE:
        return np.r_[distinct, (distinct[1:] + distinct[:-1]) / 2]
    steps = np.r_[start, (after - before)[inside]]
    return extremes_of(edges, steps.cumsum())


def _test_ranks(
    null: Hypothesis, index: Floats, alternative: Alternative, rng: RandomSource
) -> TestResult:
    if null.intercept:  # The first date is its own running median, so it never counts.
        terms, plain = _signed_ranks(frozen(null.residuals[:, 1:]), frozen(index[:, 1:]))
    else:
        terms, plain = _signed_ranks(null.residuals, index)
    n, statistic = terms.shape[1], terms.clip(0).sum(axis=1)
    plain &= n <= _LARGEST_TABLE
    pvalue, used = np.empty(len(terms)), np.full(len(terms), EXACT)
    if plain.any():
        tails, sums = _wilcoxon_tails(n), statistic[plain].astype(int)
        pvalue[plain] = by_alternative(alternative, tails[sums], tails[len(tails) - 1 - sums])
    if not plain.all():
        rest = terms[~plain] * (-1 if alternative == "less" else 1)
        seeds = row_seeds(rng, len(terms))
        pvalue[~plain], used[~plain] = linear_tail(
            rest, alternative == "two-sided", "auto", 9999, seeds[~plain]
        )
    pvalue[~np.isfinite(null.residuals).all(axis=1)] = np.nan
    return null.batch.result(statistic, pvalue, METHOD_NAMES[used], NOT_FINITE)
