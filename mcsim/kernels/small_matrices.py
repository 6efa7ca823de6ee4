"""Batches of small matrices. Unlike with LAPACK, a singular one gives NaN and spoils no other."""

import numpy as np

from mcsim.core.arrays import Floats, frozen
from mcsim.kernels.jit import inner, kernel, vector_inline, vector_kernel

_SINGULAR = 1e-13


@inner
def eliminate(system: Floats) -> None:
    """Turn [A B] into [I A⁻¹B] in place, by Gauss-Jordan elimination with row pivoting."""
    size, largest = len(system), 0.0
    for row in range(size):
        for j in range(size):
            largest = max(largest, abs(system[row, j]))
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            pivot = row if abs(system[row, i]) > abs(system[pivot, i]) else pivot
        divisor = system[pivot, i] if abs(system[pivot, i]) > _SINGULAR * largest else np.nan
        for j in range(system.shape[1]):
            system[pivot, j], system[i, j] = system[i, j], system[pivot, j] / divisor
        for row in range(size):
            factor = system[row, i] * (row != i)
            for j in range(system.shape[1]):
                system[row, j] -= factor * system[i, j]


@kernel
def _eliminate_each(systems: Floats) -> None:
    for r in range(len(systems)):
        eliminate(systems[r])


def solve(matrices: Floats, right: Floats) -> Floats:
    """Return A⁻¹B for A (rows, k, k) and B (rows, k, m). A's entries should be of like size."""
    systems = np.ascontiguousarray(np.concatenate([matrices, right], axis=2))
    _eliminate_each(systems)
    return systems[..., matrices.shape[2] :]


@vector_kernel
def _cross(a: Floats, b: Floats, lag: int) -> Floats:
    products, count = np.empty((len(a), a.shape[1], b.shape[1])), min(a.shape[2] - lag, b.shape[2])
    for r in range(len(a)):
        for i in range(a.shape[1]):
            for j in range(b.shape[1]):
                total = 0.0
                for t in range(count):
                    total += a[r, i, np.uint64(t + lag)] * b[r, j, t]
                products[r, i, j] = total
    return products


def cross(a: Floats, b: Floats, lag: int = 0) -> Floats:
    """Return Σ a(t) b(t − lag)' for series of shape (rows, variables, dates)."""
    return _cross(frozen(a), frozen(b), lag)


@vector_inline
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total
