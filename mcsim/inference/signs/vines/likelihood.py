"""The vine's log-likelihood: as tables over all recent signs, or along one path.

Tree l pairs the signs at t − l and t, given those between. `early` and `late` are the chances that
each of the two is negative, given the signs between them. The copula part of the log-likelihood
sums, over all pairs, the log of their joint probability over its value under independence.
"""

import math

import numpy as np

from mcsim.core.arrays import Array, Floats
from mcsim.inference.signs.vines.copulas import LARGEST_LOG_ODDS, SMALLEST_CHANCE, dependence
from mcsim.kernels.elementary import clamp, exp, log
from mcsim.kernels.jit import inline, inner, kernel, lean
from mcsim.kernels.simd import LANES

_SMALLEST_RATIO, _STRIP = 1e-9, 256

# Rows of the work array of a path.
EARLY, LATE, _DEPENDENCE, LOG_RATIOS, _SPARE = range(5)
_WORK_ROWS = 6


@inline
def negative_chances(log_odds: Floats, out: Floats) -> None:
    for t in range(len(log_odds)):
        out[t] = 1 / (1 + exp(clamp(log_odds[t], -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)))


@inline
def _log_ratio(excess: float, early: float, late: float, early_sign: int, late_sign: int) -> float:
    # Subtracting the sign gives the sign's own chance, negated if it is positive.
    return log(
        clamp(1 + excess / ((early - early_sign) * (late - late_sign)), _SMALLEST_RATIO, math.inf)
    )


@inline
def _given(chance: float, excess: float, other: float, other_sign: int) -> float:
    """Update the chance of a negative sign on seeing the other of the pair."""
    return clamp(chance + excess / (other - other_sign), SMALLEST_CHANCE, 1 - SMALLEST_CHANCE)


@kernel
def vine_tables(log_odds: Floats, copulas: Floats, factors: Floats) -> Floats:
    """Return Σ log odds × sign plus the copula part as a chain, of shape (rows, n, 2^(p + 1)).

    `copulas` has shape (rows, p, 3), or (1, p, 3) if all samples have the same.
    """
    (rows, dates), order = log_odds.shape, copulas.shape[1]
    tables, between = np.empty((rows * dates, 2 << order)), 1 << order
    # Short samples are put end to end, so that the loops are long enough to vectorise.
    together = max(_STRIP // dates, 1) if len(copulas) == 1 else 1
    most, flat = together * dates, log_odds.reshape(rows * dates)
    early, late = np.full((2, between, most + 1), 0.5), np.full((2, between, most + 1), 0.5)
    terms, excess, work = np.empty((2 * between, most)), np.empty(most), np.empty((2, most))
    for r in range(0, rows, together):
        strip = flat[r * dates : r * dates + most]
        n = len(strip)
        negative_chances(strip, late[1, 0])
        for t in range(n):
            early[1, 0, t + 1], terms[0, t], terms[1, t] = late[1, 0, t], 0.0, strip[t]
        for tree in range(1, order + 1):
            now, then, top, count = tree % 2, 1 - tree % 2, 1 << tree, max(n - tree, 0)
            for index in range(top):
                for t in range(n):
                    terms[top + index, t] = terms[index, t]
            for middle in range(top // 2):
                u, v = early[now, middle, tree:], late[now, middle, tree:]
                dependence(copulas[r % len(copulas), tree - 1], factors, u, v, excess[:count], work)
                for start in range(dates, n, dates):  # These pairs lie in two samples.
                    for i in range(max(start - tree, 0), min(start, count)):
                        excess[i] = 0.0
                for corner in range(4):
                    first, last = corner // 2, corner % 2
                    row = terms[first * top + 2 * middle + last, tree:]
                    for i in range(count):
                        row[i] += _log_ratio(excess[i], u[i], v[i], first, last)
                for sign in range(2 if tree < order else 0):
                    next_u = early[then, 2 * middle + sign, tree + 1 :]
                    next_v = late[then, sign * top // 2 + middle, tree:]
                    for i in range(count):
                        next_u[i] = _given(u[i], excess[i], v[i], sign)
                        next_v[i] = _given(v[i], excess[i], u[i], sign)
        for t in range(n):
            for index in range(2 * between):
                tables[np.uint64(r * dates + t), index] = terms[index, t]
    return tables.reshape(rows, dates, 2 << order)


@inline
def _whole_vectors(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@inner
def path_work(n: int) -> Floats:
    """Its spare columns hold valid chances, so that loops can run on to a whole vector."""
    return np.full((_WORK_ROWS, _whole_vectors(n)), 0.5)


@inline
def start_path(chances: Floats, work: Floats) -> None:
    """Set up tree 1. In tree l, column i of `work` is the pair of dates i and i + l."""
    for i in range(len(chances) - 1):
        work[EARLY, i], work[LATE, i] = chances[i], chances[i + 1]


@lean
def tree_log_ratio(copula: Floats, factors: Floats, signs: Array, tree: int, work: Floats) -> float:
    count = len(signs) - tree
    u = work[EARLY]
    v = work[LATE]
    excess = work[_DEPENDENCE]
    logs = work[LOG_RATIOS]
    later = signs[tree:]
    dependence(copula, factors, u, v, excess[: _whole_vectors(count)], work[_SPARE:])
    for i in range(count):
        logs[i] = _log_ratio(excess[i], u[i], v[i], signs[i], later[i])
    return logs[:count].sum()


@inline
def next_tree(signs: Array, tree: int, work: Floats) -> None:
    """Condition on one more sign, using the dependence that `tree_log_ratio` left in `work`."""
    u = work[EARLY]
    v = work[LATE]
    excess = work[_DEPENDENCE]
    updated = work[LOG_RATIOS]
    later = signs[tree:]
    count = len(signs) - tree
    for i in range(count):
        updated[i] = _given(v[i], excess[i], u[i], signs[i])
        u[i] = _given(u[i], excess[i], v[i], later[i])
    for i in range(count - 1):
        v[i] = updated[i + 1]
