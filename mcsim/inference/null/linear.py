"""Inversion for a weighted sum of fair signs, whose characteristic function is Π cos(w u)."""

import math

import numpy as np

from mcsim.core.arrays import Array, Floats
from mcsim.core.jit import inline, vector_inline
from mcsim.core.simd import LANES, fma, load, ramp, store
from mcsim.inference.null import series
from mcsim.inference.null.series import BLOCK, SEGMENT
from mcsim.inference.null.trigonometry import cos_pi

# Rows of the scratch array.
_PHI, _ZEROS, _ANGLES, _STRIDES = range(4)
_FACTORS_BEFORE_CUT = 20  # With fewer factors the product is seldom negligible.


def scratch_for(n: int) -> Array:
    # Rounding in a product of n factors near 1 grows as n × 3e-8 in single precision.
    return np.zeros((4, max(SEGMENT, n + LANES)), np.float32 if n <= 600 else np.float64)


@inline
def _recurrence(scratch: Array, t: int, k: Array) -> tuple[Array, Array, float]:
    """Start cos(kθ), eight k at a time: the value, the one before it, and 2 cos(8θ)."""
    angle = scratch[_ANGLES, t]
    return cos_pi(k * angle), cos_pi((k - LANES) * angle), scratch[_STRIDES, t]


@inline
def _cosine_product(
    scratch: Array, n: int, first: int, count: int, allowance: float
) -> tuple[int, float]:
    """Fill a segment of φ. Returns how many of its terms matter, and the most the rest can do."""
    phi = scratch[_PHI]
    for i in range(0, count, LANES):
        store(phi, i, 1.0)
    k = ramp(phi) + first
    dropped = 0.0
    # Four recurrences side by side hide each other's latency.
    for t in range(0, n, 4):
        a, a_last, a_stride = _recurrence(scratch, t, k)
        b, b_last, b_stride = _recurrence(scratch, t + 1, k)
        c, c_last, c_stride = _recurrence(scratch, t + 2, k)
        d, d_last, d_stride = _recurrence(scratch, t + 3, k)
        for i in range(0, count, BLOCK):
            store(phi, i, load(phi, i) * ((a * b) * (c * d)))
            a_last, b_last = fma(a, a_stride, -a_last), fma(b, b_stride, -b_last)
            c_last, d_last = fma(c, c_stride, -c_last), fma(d, d_stride, -d_last)
            store(phi, i + LANES, load(phi, i + LANES) * ((a_last * b_last) * (c_last * d_last)))
            a, b = fma(a_last, a_stride, -a), fma(b_last, b_stride, -b)
            c, d = fma(c_last, c_stride, -c), fma(d_last, d_stride, -d)
        if t + 4 >= min(n, _FACTORS_BEFORE_CUT):
            # Further factors only shrink the product.
            count, cost = series.drop_negligible(phi, first, count, allowance)
            dropped += cost
            if count == 0:
                break
    return count, dropped


@vector_inline
def _sums(terms: Floats) -> tuple[float, float, float]:
    observed = size = squares = 0.0
    for t in range(terms.size):
        observed += terms[t]
        size += abs(terms[t])
        squares += terms[t] * terms[t]
    return observed, size, squares


@inline
def invert(
    terms: Floats, sides: int, tight: bool | np.bool_, retry: np.bool_, scratch: Array
) -> float:
    """Return P(Σ ±terms ≥ Σ terms) under fair signs, or NaN if the error bound is too wide.

    `tight` asks for the small p-values' tolerance at any p-value; `retry` allows longer series.
    """
    n = terms.size
    observed, size, squares = _sums(terms)
    if not 1e-280 < squares < 1e280:
        return np.nan
    deviation = math.sqrt(squares)
    z = observed / deviation
    if abs(z) > series.REACH:
        return max(math.exp(-0.5 * z * z), 1e-300) if z > 0 else 1.0
    period = abs(observed) + min(1.01 * size, series.REACH * deviation)
    angles, to_angle = scratch[_ANGLES], 2 / period
    for t in range(n):
        angles[t] = terms[t] * to_angle
    store(angles, n, 0.0)
    for t in range(0, n, LANES):
        store(scratch[_STRIDES], t, 2.0 * cos_pi(load(angles, t) * LANES))

    degree, allowance = series.first_attempt(z, period / deviation, sides)
    while degree:
        estimate, bound = 0.5 - observed / period, 0.5 / (degree + 1)
        for first in range(1, degree + 1, SEGMENT):
            count = min(SEGMENT, degree + 1 - first)
            count, dropped = _cosine_product(scratch, n, first, count, allowance / degree)
            share, slack = series.sum_terms(
                scratch[_PHI], scratch[_ZEROS], first, count, degree, observed / period
            )
            estimate += share
            bound += slack + dropped
        allowed = series.tolerance(0.0 if tight else estimate - bound, sides)
        if bound <= allowed:
            return min(max(estimate, series.FLOOR), 1.0)
        allowance = 0.1 * allowed
        degree = series.next_attempt(degree, bound, allowed) if retry else 0
    return np.nan
