"""Fits one sample by a QR decomposition, in work arrays that serve a whole batch.

The method is modified Gram-Schmidt, with a second pass where a column has lost most of its length.
Columns are first scaled by powers of two, which rounds nothing. No sum runs over the caller's
arrays, so a sample gets the same bits wherever it lies in a batch.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.kernels.jit import inline, inner, lean, vector_inline
from mcsim.kernels.small_matrices import dot

#: What became of a sample.
FITTED, NOT_FINITE, COLLINEAR_X, COLLINEAR_Z, UNIDENTIFIED = range(5)
FULL_LEVERAGE, NO_GROUPS, NO_VARIANCE = range(5, 8)

# Each of these is a share of a sum of squares.
_COLLINEAR = 1e-24  # A column is collinear if the others leave less of it.
_SECOND_PASS = 1e-2
_ROUNDING_OF_Y, _ROUNDING_OF_WEIGHTS = 1e-30, 1e-24


class Factors(NamedTuple):
    """Some columns, held as rows, and their decomposition.

    Column j times `scales[j]` is Σ upper[i, j] basis[i], and has the sum of squares `squares[j]`.
    The last row of `basis`, and the last column of `upper`, are room for a further column.
    """

    basis: Floats
    upper: Floats
    inverse: Floats
    scales: Floats
    squares: Floats


@inner
def new_factors(k: int, n: int) -> Factors:
    upper, inverse = np.empty((k + 1, k + 1)), np.empty((k + 1, k + 1))
    return Factors(np.empty((k + 1, n)), upper, inverse, np.empty(k + 1), np.empty(k + 1))


@vector_inline
def _size(a: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += abs(a[t])
    return total


@inline
def fill(target: Floats, value: float) -> None:
    for t in range(len(target)):
        target[t] = value


@inline
def copy(target: Floats, source: Floats) -> None:
    for t in range(len(target)):
        target[t] = source[t]


@inline
def add(target: Floats, factor: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] += factor * source[t]


@inline
def _multiply(target: Floats, factor: float) -> None:
    for t in range(len(target)):
        target[t] *= factor


@lean
def _rescale(factors: Factors, j: int) -> bool:
    """Bring the absolute sum of row j near 1, and tell whether it is finite."""
    row = factors.basis[j]
    size = _size(row)
    exponent = min(int(np.float64(size).view(np.int64)) >> 52, 2045)
    factors.scales[j] = np.int64((2046 - exponent) << 52).view(np.float64)
    _multiply(row, factors.scales[j])
    factors.squares[j] = dot(row, row)
    return size < math.inf


@lean
def load(factors: Factors, columns: Floats) -> bool:
    """Take in an (n, k) array, and tell whether it is finite."""
    finite = True
    for j in range(columns.shape[1]):
        row = factors.basis[j]
        for t in range(len(row)):
            row[t] = columns[t, j]
        finite &= _rescale(factors, j)
    return finite


@lean
def _sweep(factors: Factors, j: int) -> float:
    """Take the earlier rows out of row j, and return the sum of squares that is left."""
    basis, upper, left = factors.basis, factors.upper, 0.0
    for i in range(j):
        upper[i, j] = 0.0
    for _ in range(2):
        for i in range(j):
            overlap = dot(basis[i], basis[j])
            upper[i, j] += overlap
            add(basis[j], -overlap, basis[i])
        left = dot(basis[j], basis[j])
        if left > _SECOND_PASS * factors.squares[j]:
            break
    return left


@lean
def decompose(factors: Factors) -> bool:
    """Make the rows orthonormal, invert `upper`, and tell whether they have full rank.

    Each column is judged against all the others, so their order does not matter.
    """
    upper, inverse, k = factors.upper, factors.inverse, len(factors.basis) - 1
    for j in range(k):
        upper[j, j] = math.sqrt(_sweep(factors, j))
        inverse[j, j] = 1.0 / upper[j, j]
        _multiply(factors.basis[j], inverse[j, j])
    for j in range(k):
        length = inverse[j, j] ** 2
        for column in range(j + 1, k):
            total = 0.0
            for i in range(j, column):
                total -= inverse[j, i] * upper[i, column]
            inverse[j, column] = total * inverse[column, column]
            length += inverse[j, column] ** 2
        if not length * factors.squares[j] * _COLLINEAR < 1:
            return False
    return True


@lean
def project(factors: Factors, instruments: Factors) -> None:
    """Replace each loaded column by its fit on the decomposed instruments."""
    m = len(instruments.basis) - 1
    for j in range(len(factors.basis) - 1):
        row = factors.basis[j]
        for i in range(m):
            instruments.upper[i, m] = dot(instruments.basis[i], row)
        fill(row, 0.0)
        for i in range(m):
            add(row, instruments.upper[i, m], instruments.basis[i])


@lean
def fill_weights(factors: Factors, j: int, weights: Floats) -> None:
    """Row j of (X'X)⁻¹X': coefficient j is the sum of y with these weights."""
    fill(weights, 0.0)
    for i in range(j, len(factors.basis) - 1):
        add(weights, factors.inverse[j, i], factors.basis[i])


@lean
def solve(factors: Factors, y: Floats, coefficients: Floats) -> bool:
    """Find the scaled coefficients, and leave the scaled residuals in the last row of the basis.

    Tell whether y is finite.
    """
    upper, k = factors.upper, len(coefficients)
    copy(factors.basis[k], y)
    if not _rescale(factors, k):
        return False
    _sweep(factors, k)
    for j in range(k - 1, -1, -1):
        value = upper[j, k]
        for i in range(j + 1, k):
            value -= upper[j, i] * coefficients[i]
        coefficients[j] = value / upper[j, j]
    return True


@lean
def rounding_floor(factors: Factors, coefficients: Floats, unexplained: float) -> float:
    """The variance that rounding alone can give a coefficient whose weights have length 1."""
    k, n = len(coefficients), factors.basis.shape[1]
    size = factors.squares[k]
    for j in range(k):
        size += coefficients[j] ** 2 * factors.squares[j]
    return _ROUNDING_OF_Y * size + _ROUNDING_OF_WEIGHTS * unexplained / n
