"""The Bernstein copula density, and the conditional information that is built from it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Array, Floats, frozen
from mcsim.core.checks import check_count
from mcsim.core.exceptions import InputError
from mcsim.inference.batches import as_floats, require_finite
from mcsim.kernels import simd
from mcsim.kernels.elementary import log
from mcsim.kernels.jit import inline, inner, lean

_WIDTH = 2 * simd.LANES
_NEGLIGIBLE = 1e-12  # Smaller terms would make products subnormal, and slow.


def _binomial(cell: Array, k: int, g: Floats) -> Floats:
    """Beta(g; cell + 1, k − cell)/k."""
    ways = special.gammaln(k) - special.gammaln(cell + 1) - special.gammaln(k - cell)
    return np.exp(ways + special.xlogy(cell, g) + special.xlog1py(k - 1 - cell, -g))


def bernstein_density(data: ArrayLike, points: ArrayLike, k: int) -> Floats:
    """The Bernstein estimate of the copula density of `data` (T, d) at `points` (P, d) in [0, 1].

    `ĉ(g) = (1/T) Σ_t Π_j Beta(g_j; v + 1, k − v)`, where (v/k, (v + 1)/k] holds the empirical
    distribution function of column j at date t.

    Parameters
    ----------
    data : array (T, d)
        T observations of d variables.
    points : array (P, d)
        Where to estimate the density, in the unit cube.
    k : int
        The order, from 1 to T.

    Returns
    -------
    array (P,)
        The density at each point.

    References
    ----------
    Taamouti, Bouezmarni and El Ghouch (2014), §5.1.

    Examples
    --------
    >>> independent = np.random.default_rng(1).normal(size=(2000, 2))
    >>> bernstein_density(independent, [[0.5, 0.5]], k=5).round(1)
    array([1.])
    """
    values, at = as_floats("data", data), np.atleast_2d(as_floats("points", points))
    if values.ndim != 2 or at.shape[1:] != values.shape[1:] or not ((at >= 0) & (at <= 1)).all():
        raise InputError("data must have shape (T, d), and points (P, d) with values in [0, 1]")
    require_finite("data", values)
    check_count("k", k, 1, len(values))
    terms = np.ones((len(at), len(values)))
    for column, g in zip(values.T, at.T, strict=True):
        ranks = np.searchsorted(np.sort(column), column, "right")
        terms *= k * _binomial((ranks * k - 1) // len(values), k, g[:, None])
    return terms.mean(axis=1)


@lru_cache(16)
def basis(n: int, k: int) -> tuple[Array, Array]:
    """Return the polynomials by rank and cell, filled up to whole vectors, and each rank's cell."""
    ranks = np.arange(1, n + 1)
    table = _binomial(np.arange(k), k, ranks[:, None] / n)
    table[table < _NEGLIGIBLE] = 0
    table = np.pad(table, [(0, 0), (0, -k % simd.LANES)])
    return frozen(table, np.float32), frozen((ranks * k - 1) // n, np.uint32)


@inline
def rank(values: Floats, ranks: Array, work: Array) -> None:
    """Rank values of about unit scale from 0, by a bucket sort. `work` is (3, 2n + 1)."""
    n, bucket, starts, order = len(values), work[0], work[1], work[2]
    for i in range(2 * n + 1):
        starts[i] = 0
    for t in range(n):
        bucket[t] = min(np.uint32(n * (1 + values[t] / np.sqrt(2 + values[t] ** 2))), 2 * n - 1)
    for t in range(n):
        starts[bucket[t] + 1] += 1
    for i in range(2 * n):
        starts[i + 1] += starts[i]
    for t in range(n):
        order[starts[bucket[t]]] = t
        starts[bucket[t]] += 1
    for i in range(1, n):
        moving, j = order[i], i
        while j > 0 and values[order[j - 1]] > values[moving]:
            order[j], j = order[j - 1], j - 1
        order[j] = moving
    for i in range(n):
        ranks[order[i]] = i


@inline
def _row(table: Array, ranks: Array, date: int, cell: int) -> Array:
    return simd.load(table, np.int64(ranks[min(date, len(ranks) - 1)]) * table.shape[1] + cell)


@inline
def _by_cell(ranks: Array, table: Array, first: int, out: Array) -> None:
    """Tabulate one variable's polynomials at 16 dates."""
    for half in (0, simd.LANES):
        for cell in range(0, table.shape[1], simd.LANES):
            t, place = first + half, cell * _WIDTH + half
            a, b = _row(table, ranks, t, cell), _row(table, ranks, t + 1, cell)
            c, d = _row(table, ranks, t + 2, cell), _row(table, ranks, t + 3, cell)
            e, f = _row(table, ranks, t + 4, cell), _row(table, ranks, t + 5, cell)
            g, h = _row(table, ranks, t + 6, cell), _row(table, ranks, t + 7, cell)
            for i, column in enumerate(simd.transposed((a, b, c, d, e, f, g, h))):
                simd.store(out, place + i * _WIDTH, column)


@inline
def _fill(ranks: Array, table: Array, cells: Array, first: int, out: Array, spare: Array) -> None:
    """Tabulate a group's kernel at 16 dates: by cell for one variable, and by date for several."""
    count, n = ranks.shape
    for j in range(count):
        _by_cell(ranks[j], table, first, out if count == 1 else spare)
        for t in range(n if count > 1 else 0):
            factor, place = simd.load_wide(spare, cells[ranks[j, t]] * _WIDTH), t * _WIDTH
            simd.store(out, place, factor * simd.load_wide(out, place) if j else factor)


@lean
def _add_kernels(
    ranks: Array,
    edges: tuple[int, ...],
    table: Array,
    cells: Array,
    entries: Array,
    room: Array,
    length: int,
    sums: Array,
) -> None:
    """Fill `sums` with the densities of (A, B, C), C, (A, C) and (B, C) at each date."""
    n, of_a, of_b, of_c = ranks.shape[1], room, room[length:], room[2 * length :]
    for first in range(0, n, _WIDTH):
        for g in range(3):
            group = ranks[edges[g] : edges[g + 1]]
            _fill(group, table, cells, first, room[g * length :], room[3 * length :])
        abc = ac = bc = c = simd.load_wide(of_c, 0) * 0
        for t in range(n):
            given, cause = simd.load_wide(of_c, entries[2, t]), simd.load_wide(of_b, entries[1, t])
            both = simd.load_wide(of_a, entries[0, t]) * given
            abc, bc = simd.fma(both, cause, abc), simd.fma(given, cause, bc)
            ac, c = ac + both, c + given
        for row, vector in enumerate((abc, c, ac, bc)):
            simd.store(sums[row], first, vector)


@inner
def information(ranks: Array, a: int, b: int, table: Array, cells: Array) -> float:
    """Return the mean of log ĉ(A, B, C) ĉ(C)/(ĉ(A, C) ĉ(B, C)) over the sample.

    The rows of `ranks` are A's `a` variables, B's `b`, and then C's. The T² terms are summed in
    single precision for 16 dates at a time, which leaves an error of about 1e-7.
    """
    (count, n), k = ranks.shape, np.int64(cells[-1]) + 1
    edges, entries = (0, a, a + b, count), np.empty((3, n), np.uint32)
    length = max(n, table.shape[1]) * _WIDTH
    room, sums = np.empty(4 * length + _WIDTH, np.float32), np.empty((4, n + _WIDTH), np.float32)
    room = room[(64 - np.int64(room.ctypes.data) % 64) // 4 :]  # A vector to a cache line.
    for g in range(3):
        for t in range(n):
            is_scalar = edges[g + 1] - edges[g] == 1
            entries[g, t] = _WIDTH * (cells[ranks[edges[g], t]] if is_scalar else t)
    _add_kernels(ranks, edges, table, cells, entries, room, length, sums)
    logs, is_joint, total = np.empty(n), count - a - b > 1, 0.0
    for t in range(n):
        alone = np.float64(sums[1, t]) if is_joint else n / k  # A single variable's density is 1.
        logs[t] = log(sums[0, t] * alone / (np.float64(sums[2, t]) * sums[3, t]))
    for t in range(n):
        total += logs[t]
    return total / n
