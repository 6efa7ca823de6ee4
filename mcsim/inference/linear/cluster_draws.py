"""The kernel of the wild cluster bootstrap, which refits nothing (Roodman et al. 2019).

Let the tested coefficient be w'y, let u be the residuals under the null, and let the rows of Q be
an orthonormal basis of x. Write w'u, Qu and Qw as sums of a[g], S[:, g] and D[:, g] over clusters.
A draw multiplies u by v[g] in cluster g. Its estimate then departs from the null by a'v, and that
cluster has the score a[g] v[g] − D[:, g]'Sv. So a draw's cost does not grow with n.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Floats, Integers, Seeds, frozen
from mcsim.inference.linear.projection import (
    COLLINEAR_X,
    FITTED,
    NO_GROUPS,
    NO_VARIANCE,
    NOT_FINITE,
    Factors,
    add,
    decompose,
    fill,
    fill_weights,
    load,
    new_factors,
    rounding_floor,
    solve,
)
from mcsim.inference.linear.sandwich import cluster_correction, sum_by_cluster
from mcsim.kernels.jit import kernel, lean
from mcsim.kernels.random_numbers import bits_ahead
from mcsim.kernels.small_matrices import dot

#: The values that a weight takes, with equal chances.
POINTS = {
    "rademacher": frozen([-1, 1]),
    "webb": frozen(np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel()),
}
#: The draws that are worked on together. A cluster's signs for them are one word of random bits.
CHUNK = 64
_TIE, _ROUNDING, _MOST_ROUNDING = 1e-9, 1e-14, 1e-2


class _Sums(NamedTuple):
    """a, S and D, with a column for each cluster."""

    a: Floats
    s: Floats
    d: Floats


@lean
def _count_patterns(points: int, count: int, draws: int) -> int:
    """How many ways there are to weight the clusters, or 0 if it is cheaper to draw some."""
    patterns = 1
    for _ in range(count):
        patterns *= points
        if patterns > draws + 1:
            return 0
    return patterns


@lean
def _list_weights(points: Floats, first: int, v: Floats) -> None:
    """The digits of each pattern's number choose its weights."""
    for b in range(CHUNK):
        rest = np.uint32(first + b)
        for g in range(len(v)):
            v[g, b] = points[rest % np.uint32(len(points))]
            rest = np.uint32(rest // np.uint32(len(points)))


@lean
def _draw_weights(points: Floats, seed: np.uint64, first: int, v: Floats) -> None:
    for g in range(len(v)):
        row, word = v[g], first // CHUNK * len(v) + g
        if len(points) == 2:
            bits = bits_ahead(seed, word)
            for b in range(len(row)):
                row[b] = 1.0 if bits >> np.uint64(b) & np.uint64(1) else -1.0
        else:
            for b in range(len(row)):
                share = bits_ahead(seed, word * CHUNK + b) >> np.uint64(32)
                row[b] = points[share * np.uint64(len(points)) >> np.uint64(32)]


@lean
def _ratios(sums: _Sums, v: Floats, work: Floats, ratios: Floats) -> None:
    """The t-ratio under each column of v, without the factor of CR1."""
    k = len(sums.s)
    scores, squares = work[k], work[k + 1]
    fill(ratios, 0.0)
    fill(squares, 0.0)
    for i in range(k):
        fill(work[i], 0.0)
    for g in range(len(v)):
        add(ratios, sums.a[g], v[g])
        for i in range(k):
            add(work[i], sums.s[i, g], v[g])
    for g in range(len(v)):
        for b in range(len(scores)):
            scores[b] = sums.a[g] * v[g, b]
        for i in range(k):
            add(scores, -sums.d[i, g], work[i])
        for b in range(len(scores)):
            squares[b] += scores[b] * scores[b]
    for b in range(len(ratios)):
        ratios[b] /= math.sqrt(squares[b])


@lean
def _count_extreme(ratios: Floats, observed: float, rounding: float, side: int) -> int:
    """Undefined draws count against rejection. So do ties, as under equal weights."""
    size = abs(observed)
    slack = (1 + size) * (_TIE + rounding)
    bar, extreme = (side * observed if side else size) - slack, 0
    for b in range(len(ratios)):
        extreme += not (side * ratios[b] if side else abs(ratios[b])) < bar
    return extreme


@lean
def _sum_up(factors: Factors, weights: Floats, codes: Integers, count: int, sums: _Sums) -> None:
    """The last row of the basis holds the residuals under the null."""
    k = len(sums.s)
    sum_by_cluster(weights, factors.basis[k], codes, sums.a[:count])
    for i in range(k):
        sum_by_cluster(factors.basis[i], factors.basis[k], codes, sums.s[i][:count])
        sum_by_cluster(factors.basis[i], weights, codes, sums.d[i][:count])


@kernel
def bootstrap_each(
    y: Floats,
    x: Floats,
    codes: Integers,
    counts: Integers,
    most: int,
    column: int,
    beta0: float,
    side: int,
    points: Floats,
    draws: int,
    seeds: Seeds,
) -> tuple[Floats, Floats, Integers, Integers]:
    """Return each sample's t-ratio, p-value, number of patterns if all were tried, and state.

    `most` is the largest of `counts`. `side` is 1 or −1, or 0 for a two-sided test.
    """
    (rows, n), k = y.shape, x.shape[2]
    factors, weights, coefficients = new_factors(k, n), np.empty(n), np.empty(k)
    sums = _Sums(np.empty(most), np.empty((k, most)), np.empty((k, most)))
    v, work, ratios = np.empty((most, CHUNK)), np.empty((k + 2, CHUNK)), np.empty(CHUNK)
    statistics, pvalues = np.empty(rows), np.empty(rows)
    listed, states = np.empty(rows, np.int64), np.empty(rows, np.int64)
    residuals = factors.basis[k]
    for r in range(rows):
        statistics[r], pvalues[r], listed[r], states[r] = np.nan, np.nan, 0, FITTED
        own_codes, count = codes[min(r, len(codes) - 1)], counts[min(r, len(counts) - 1)]
        if count < 2:
            states[r] = NO_GROUPS
        elif not load(factors, x[min(r, len(x) - 1)]):
            states[r] = NOT_FINITE
        elif not decompose(factors):
            states[r] = COLLINEAR_X
        elif not solve(factors, y[r], coefficients):
            states[r] = NOT_FINITE
        if states[r] != FITTED:
            continue

        fill_weights(factors, column, weights)
        length, scores = dot(weights, weights), sums.a[:count]
        sum_by_cluster(weights, residuals, own_codes, scores)
        squares, correction = dot(scores, scores), cluster_correction(n, k, count)
        floor = rounding_floor(factors, coefficients, dot(residuals, residuals))
        departure = coefficients[column] - beta0 * (factors.scales[k] / factors.scales[column])
        # By Frisch and Waugh, imposing the null moves the residuals along the weights.
        add(residuals, departure / length, weights)
        # A draw's scores are differences, whose relative error this bounds.
        rounding = _ROUNDING * math.sqrt(length * dot(residuals, residuals) / squares)
        if not (correction * squares > floor * length and rounding < _MOST_ROUNDING):
            states[r] = NO_VARIANCE
            continue

        observed = departure / math.sqrt(squares)
        statistics[r] = observed / math.sqrt(correction)
        _sum_up(factors, weights, own_codes, count, sums)
        listed[r] = patterns = _count_patterns(len(points), count, draws)
        total, extreme = patterns or draws, 0
        for first in range(0, total, CHUNK):
            if patterns:
                _list_weights(points, first, v[:count])
            else:
                _draw_weights(points, seeds[r], first, v[:count])
            _ratios(sums, v[:count], work, ratios)
            extreme += _count_extreme(ratios[: total - first], observed, rounding, side)
        pvalues[r] = extreme / patterns if patterns else (1 + extreme) / (1 + draws)
    return statistics, pvalues, listed, states
