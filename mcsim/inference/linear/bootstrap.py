"""The wild cluster bootstrap (Cameron, Gelbach and Miller 2008), as a function and in a study."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import frozen
from mcsim.core.checks import check_choice, check_count, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.streams import RandomSource, row_seeds
from mcsim.inference.linear.cluster_draws import POINTS, bootstrap_each
from mcsim.inference.linear.clusters import as_clusters
from mcsim.inference.linear.estimators import refuse
from mcsim.inference.linear.projection import FITTED
from mcsim.inference.linear.samples import as_samples, require_aligned
from mcsim.inference.results import Alternative, TestResult, check_alternative

Weights = Literal["rademacher", "webb"]


def _tested_column(coefficient: int | None, k: int) -> int:
    if coefficient is None:
        if k > 1:
            raise InputError(
                f"coefficient must say which of the {k} columns of x is tested, counted from 0"
            )
        return 0
    check_count("coefficient", coefficient, -k, k - 1)
    return int(coefficient) % k


def wild_cluster_bootstrap(
    y: ArrayLike,
    x: ArrayLike,
    groups: ArrayLike,
    *,
    coefficient: int | None = None,
    beta0: float = 0.0,
    alternative: Alternative = "two-sided",
    weights: Weights = "rademacher",
    draws: int = 999,
    rng: RandomSource = None,
) -> TestResult:
    """The CR1 t-ratio of one coefficient, with a p-value from the wild cluster bootstrap.

    Each draw multiplies the residuals under the null by one random weight a cluster. Draws that tie
    with the sample count against rejection. No constant is added.

    Parameters
    ----------
    y, x, groups
        As in `ols`.
    coefficient : int
        The column of x that is tested, counted from 0. It is needed if there are several.
    beta0 : float
        Its coefficient under the null.
    alternative : str
        'two-sided' compares absolute values of the t-ratio; or 'greater' or 'less'.
    weights : str
        'rademacher' is ±1. 'webb' is ±√½, ±1 or ±√1½, and suits fewer than about 10 clusters.
    draws : int
        If the clusters can be weighted in at most draws + 1 ways, each way is tried once instead.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        Its `method` is 'bootstrap' or 'enumeration'.

    References
    ----------
    Cameron, Gelbach and Miller (2008); Roodman, Nielsen, MacKinnon and Webb (2019) for the algebra;
    Webb (2023) for the six weights.

    Examples
    --------
    >>> groups = np.repeat(range(6), 10)
    >>> x = np.column_stack([np.ones(60), groups % 2])
    >>> y = x @ [1, 5] + np.random.default_rng(1).normal(size=60)
    >>> result = wild_cluster_bootstrap(y, x, groups, coefficient=1)
    >>> result.pvalue == 2 / 2**6, result.method
    (True, 'enumeration')
    """
    check_alternative(alternative)
    check_choice("weights", weights, POINTS)
    check_count("draws", draws, 19, 10**6)
    check_number("beta0", beta0)
    require_aligned(y=y, x=x, groups=groups)
    samples = as_samples(y, x)
    column, clusters = _tested_column(coefficient, samples.k), as_clusters(groups, samples)
    statistics, pvalues, listed, states = bootstrap_each(
        samples.y,
        samples.x,
        clusters.codes,
        clusters.counts,
        int(clusters.counts.max()),
        column,
        float(beta0),
        {"greater": 1, "less": -1, "two-sided": 0}[alternative],
        POINTS[weights],
        int(draws),
        row_seeds(rng, len(samples.y)),
    )
    methods = np.where(listed > 0, "enumeration", "bootstrap")
    if not samples.single:
        return TestResult(statistics, pvalues, methods)
    if states[0] != FITTED:
        refuse(samples, states[0])
    return TestResult(float(statistics[0]), float(pvalues[0]), str(methods[0]))


# A study gives a built-in that starts with (y, x) no other part of the sample.
@batched
def wild_cluster(
    groups: ArrayLike,
    *,
    y: ArrayLike,
    x: ArrayLike,
    coefficient: int | None = None,
    beta0: float = 0.0,
    intercept: bool = False,
    alternative: Alternative = "two-sided",
    weights: Weights = "rademacher",
    draws: int = 999,
    rng: RandomSource = None,
) -> TestResult:
    """The wild cluster bootstrap of one coefficient, for a DGP that gives y, x and groups.

    It imposes the null, and its statistic is the CR1 t-ratio. It is not to be trusted with one or
    two treated clusters. Outside a study, call `wild_cluster_bootstrap`.

    Parameters
    ----------
    x : array
        The regressors, which the DGP gives.
    coefficient : int
        The column of x that is tested, counted from 0. It is needed if there are several.
    beta0 : float
        Its coefficient under the null. The study's `hypothesis` does not set it.
    intercept : bool
        Adds a constant, for an x that has none.
    weights : str
        'rademacher' is ±1. 'webb' is ±√½, ±1 or ±√1½, and suits fewer than about 10 clusters.
    draws : int
        If the clusters can be weighted in at most draws + 1 ways, each way is tried once instead.

    Examples
    --------
    >>> from mcsim.dgp import Clustered
    >>> sample = Clustered(beta=2).simulate(3, rng=1)
    >>> wild_cluster(**sample, coefficient=1, rng=1).pvalue < 0.05
    array([ True,  True,  True])
    """
    if intercept:
        samples = as_samples(y, x)
        coefficient = _tested_column(coefficient, samples.k)
        columns = frozen(np.insert(samples.x, samples.k, 1.0, axis=2))
        x = columns[0] if samples.single else columns
    return wild_cluster_bootstrap(
        y,
        x,
        groups,
        coefficient=coefficient,
        beta0=beta0,
        alternative=alternative,
        weights=weights,
        draws=draws,
        rng=rng,
    )
