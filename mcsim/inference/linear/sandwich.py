"""The kernel of `ols` and `tsls`: each sample's coefficients and their standard errors."""

import math

import numpy as np

from mcsim.core.arrays import Floats, Integers
from mcsim.inference.linear.projection import (
    COLLINEAR_X,
    COLLINEAR_Z,
    FITTED,
    FULL_LEVERAGE,
    NO_GROUPS,
    NOT_FINITE,
    UNIDENTIFIED,
    Factors,
    add,
    copy,
    decompose,
    fill,
    fill_weights,
    load,
    new_factors,
    project,
    rounding_floor,
    solve,
)
from mcsim.kernels.jit import kernel, lean
from mcsim.kernels.small_matrices import dot

COVARIANCES = ("classical", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster")
_CLASSICAL, _HC0, _HC1, _HC2, _HC3, _HAC, _CLUSTER = range(len(COVARIANCES))
_LEAST_ROOM = 1e-12  # Between a leverage and 1.


@lean
def _prepare(factors: Factors, instruments: Factors, x: Floats, z: Floats, kept: Floats) -> int:
    """Decompose x, or its fit on z. In that case the scaled x itself goes to `kept`."""
    if not load(factors, x) or not load(instruments, z):
        return NOT_FINITE
    if not z.shape[1]:
        return FITTED if decompose(factors) else COLLINEAR_X
    if not decompose(instruments):
        return COLLINEAR_Z
    for j in range(len(kept)):
        copy(kept[j], factors.basis[j])
    project(factors, instruments)
    return FITTED if decompose(factors) else UNIDENTIFIED


@lean
def _fill_inflation(factors: Factors, covariance: int, inflation: Floats) -> int:
    """The factor on each residual under HC2 or HC3."""
    fill(inflation, 1.0)
    for j in range(len(factors.basis) - 1):
        row = factors.basis[j]
        for t in range(len(row)):
            inflation[t] -= row[t] * row[t]
    full = 0
    for t in range(len(inflation)):
        room = inflation[t]
        full += room < _LEAST_ROOM
        inflation[t] = 1.0 / (math.sqrt(room) if covariance == _HC2 else room)
    return FULL_LEVERAGE if full else FITTED


@lean
def _bartlett(scores: Floats, lags: int) -> float:
    total = dot(scores, scores)
    for lag in range(1, lags + 1):
        total += 2 * (1 - lag / (lags + 1)) * dot(scores[lag:], scores)
    return total


@lean
def sum_by_cluster(a: Floats, b: Floats, codes: Integers, sums: Floats) -> None:
    """Sum the products of a and b. A run of one cluster stays in a register."""
    fill(sums, 0.0)
    current, total = codes[0], 0.0
    for t in range(len(a)):
        if codes[t] != current:
            sums[current] += total
            current, total = codes[t], 0.0
        total += a[t] * b[t]
    sums[current] += total


@lean
def cluster_correction(n: int, k: int, count: int) -> float:
    """The factor of CR1."""
    return count / (count - 1) * (n - 1) / (n - k)


@kernel
def fit_each(
    y: Floats, x: Floats, z: Floats, covariance: int, lags: int, codes: Integers, counts: Integers
) -> tuple[Floats, Floats, Integers]:
    """Return the estimates, errors and t-ratios as one array; `df`; and what became of each sample.

    x, z, `codes` and `counts` have a row for each sample, or one for all.
    """
    (rows, n), k, m = y.shape, x.shape[2], z.shape[2]
    factors, instruments = new_factors(k, n), new_factors(m, n)
    weights, kept, lengths = np.empty((k, n)), np.empty((k, n)), np.empty(k)
    coefficients, inflation, scores = np.empty(k), np.empty(n), np.empty(n)
    results, df, states = np.empty((3, rows, k)), np.empty(rows), np.empty(rows, np.int64)
    fill(results.reshape(-1), np.nan)
    fill(df, np.nan)
    residuals, design = factors.basis[k], FITTED
    uses_leverage = covariance in (_HC2, _HC3)
    for r in range(rows):
        if r == 0 or len(x) > 1 or len(z) > 1:
            own_x, own_z = x[min(r, len(x) - 1)], z[min(r, len(z) - 1)]
            design = _prepare(factors, instruments, own_x, own_z, kept)
            if design == FITTED and uses_leverage:
                design = _fill_inflation(factors, covariance, inflation)
            for j in range(k if design == FITTED else 0):
                fill_weights(factors, j, weights[j])
                lengths[j] = dot(weights[j], weights[j])
        grouping = min(r, len(counts) - 1)
        count = counts[grouping]
        states[r] = design
        if covariance == _CLUSTER and count < 2:
            states[r] = NO_GROUPS
        elif design == FITTED and not solve(factors, y[r], coefficients):
            states[r] = NOT_FINITE
        if states[r] != FITTED:
            continue

        if m:  # The residuals are those of x, and not of its fit.
            fill(residuals, 0.0)
            add(residuals, float(factors.scales[k]), y[r])
            for j in range(k):
                add(residuals, -coefficients[j], kept[j])
        unexplained = dot(residuals, residuals)
        floor = rounding_floor(factors, coefficients, unexplained)
        if uses_leverage:
            for t in range(n):
                residuals[t] *= inflation[t]

        df[r] = count - 1 if covariance == _CLUSTER else n - k
        for j in range(k):
            if covariance == _CLASSICAL:
                variance = lengths[j] * unexplained / (n - k)
            elif covariance == _CLUSTER:
                sums = scores[:count]
                sum_by_cluster(weights[j], residuals, codes[grouping], sums)
                variance = cluster_correction(n, k, count) * dot(sums, sums)
            else:
                for t in range(n):
                    scores[t] = weights[j, t] * residuals[t]
                variance = _bartlett(scores, lags)
                if covariance == _HC1:
                    variance *= n / (n - k)
            unit = factors.scales[j] / factors.scales[k]
            results[0, r, j], results[1, r, j] = coefficients[j] * unit, 0.0
            if variance > floor * lengths[j]:
                results[1, r, j] = math.sqrt(variance) * unit
                results[2, r, j] = coefficients[j] / math.sqrt(variance)
    return results, df, states
