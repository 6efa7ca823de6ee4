"""`ols` and `tsls`: their options, their result, and why a sample has none."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_choice, check_count
from mcsim.core.exceptions import InputError
from mcsim.inference.linear import projection
from mcsim.inference.linear.clusters import NO_CLUSTERS, as_clusters
from mcsim.inference.linear.samples import (
    Samples,
    as_samples,
    require_aligned,
    require_finite_sample,
)
from mcsim.inference.linear.sandwich import COVARIANCES, fit_each

Covariance = Literal["classical", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster"]

_FIELDS = ("estimate", "se", "pvalue", "df")
_REASONS = {
    projection.NOT_FINITE: "its numbers are so large that their sum overflows",
    projection.COLLINEAR_X: "the columns of x are collinear, or one is zero",
    projection.COLLINEAR_Z: "the columns of z are collinear, or one is zero",
    projection.UNIDENTIFIED: (
        "the fits of x on z are collinear: x is collinear itself, or z does not identify every "
        "coefficient"
    ),
    projection.FULL_LEVERAGE: (
        "an observation has a leverage of 1, as under a dummy for it alone, and HC2 and HC3 divide "
        "by 1 − leverage. Use cov=HC1, or leave out that observation and its dummy"
    ),
    projection.NO_VARIANCE: (
        "the coefficient's clustered standard error is 0 but for rounding, as after a perfect fit, "
        "or where x has a dummy for each cluster and nothing else"
    ),
}


class Fit(Mapping[str, Any]):
    """A fitted regression. It is also a mapping of its fields, so a method can return it whole.

    Parameters
    ----------
    estimate, se, df
        The attributes of those names.
    ratio : array
        The t-ratios, from which `pvalue` is computed.

    Attributes
    ----------
    estimate, se : array (k,), or (rows, k) for a batch
        A standard error that is only rounding, as after a perfect fit, is 0.
    pvalue : array of the same shape
        Two-sided, for a coefficient of 0, from Student's law with `df`. NaN where `se` is 0.
    df : int, or array (rows,) for a batch
        The number of clusters less 1 for clustered errors, and n − k for all others.

    References
    ----------
    This class is mcsim's own.

    Examples
    --------
    >>> fit = ols([1, 2, 3, 6], [1, 1, 1, 1])
    >>> fit.estimate, fit.df, list(fit)
    (array([3.]), 3, ['estimate', 'se', 'pvalue', 'df'])
    """

    def __init__(self, estimate: Floats, se: Floats, ratio: Floats, df: Any) -> None:
        self.estimate, self.se, self._ratio, self.df = estimate, se, ratio, df

    @cached_property
    def pvalue(self) -> Floats:
        """It costs half as much as the fit, so it waits until it is asked for."""
        return 2 * special.stdtr(np.asarray(self.df, float)[..., None], -np.abs(self._ratio))

    def __getitem__(self, name: str) -> Any:
        if name not in _FIELDS:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(_FIELDS)

    def __len__(self) -> int:
        return len(_FIELDS)

    def __repr__(self) -> str:
        return f"Fit({', '.join(f'{name}={value!r}' for name, value in self.items())})"


def refuse(samples: Samples, state: int) -> NoReturn:
    """Say why a single sample has no fit."""
    require_finite_sample(samples)
    raise InputError(f"the result is undefined for this sample: {_REASONS[state]}")


def _check_options(cov: str, lags: int | None, groups: ArrayLike | None, n: int) -> None:
    check_choice("cov", cov, COVARIANCES)
    if lags is not None and cov != "HAC":
        raise InputError(f"lags is only for cov='HAC'; got cov={cov!r}")
    if groups is not None and cov != "cluster":
        raise InputError(f"groups is only for cov='cluster'; got cov={cov!r}")
    if cov == "cluster" and groups is None:
        raise InputError("groups is needed for cov='cluster': a label for each observation")
    if cov == "HAC":
        if lags is None:
            usual = min(int(4 * (n / 100) ** (2 / 9)), n - 1)
            raise InputError(
                f"lags is needed for cov='HAC'. The usual rule, 4 (n/100)^(2/9), gives {usual}"
            )
        check_count("lags", lags, 0, n - 1)


def _fit(samples: Samples, cov: str, lags: int | None, groups: ArrayLike | None) -> Fit:
    _check_options(cov, lags, groups, samples.n)
    clusters = NO_CLUSTERS if groups is None else as_clusters(groups, samples)
    results, df, states = fit_each(
        samples.y, samples.x, samples.z, COVARIANCES.index(cov), int(lags or 0), *clusters
    )
    if not samples.single:
        return Fit(results[0], results[1], results[2], df)
    if states[0] != projection.FITTED:
        refuse(samples, states[0])
    return Fit(results[0, 0], results[1, 0], results[2, 0], int(df[0]))


def ols(
    y: ArrayLike,
    x: ArrayLike,
    cov: Covariance = "classical",
    lags: int | None = None,
    groups: ArrayLike | None = None,
) -> Fit:
    """Least squares of y on x, with no constant added.

    A single sample that is singular or not finite raises InputError. In a batch its row is NaN.

    Parameters
    ----------
    y : array (n,), or (rows, n) for a batch
        The dependent variable.
    x : array (n,) or (n, k); for a batch also (rows, n) or (rows, n, k)
        The first two serve all samples of a batch. An x of y's shape is one regressor.
    cov : str
        'classical'; White's 'HC0', or 'HC1' to 'HC3' after MacKinnon and White (1985); 'HAC', Newey
        and West's (1987), with no correction for small samples; or 'cluster', which is CR1.
    lags : int
        For 'HAC', which needs it. Lag j has the weight 1 − j/(lags + 1).
    groups : array (n,), or (rows, n)
        For 'cluster', which needs it: each observation's label, of any type and in any order.

    Returns
    -------
    Fit
        The estimates, standard errors, p-values and degrees of freedom.

    References
    ----------
    A textbook method. Its robust errors are those of White (1980), MacKinnon and White (1985), and
    Newey and West (1987).

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> x = np.column_stack([np.ones(50), rng.normal(size=50)])
    >>> y = x @ [1, 2] + rng.normal(size=50)
    >>> fit = ols(y, x, cov="HC1")
    >>> print(fit.estimate.round(2), fit.se.round(2), fit.df)
    [0.89 1.96] [0.12 0.12] 48
    >>> ols(rng.normal(size=(1000, 50)), x, cov="HAC", lags=3).pvalue.shape
    (1000, 2)
    """
    require_aligned(y=y, x=x, groups=groups)
    return _fit(as_samples(y, x), cov, lags, groups)


def tsls(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    cov: Covariance = "classical",
    lags: int | None = None,
    groups: ArrayLike | None = None,
) -> Fit:
    """Two-stage least squares of y on x with the instruments z, with no constant added.

    Parameters
    ----------
    y, x, cov, lags, groups
        As in `ols`. HC2 and HC3 take the leverages of the second stage.
    z : array, in any of the shapes of x
        All instruments, the exogenous regressors and the constant too.

    Returns
    -------
    Fit
        As from `ols`.

    References
    ----------
    A textbook method; see Angrist and Pischke (2009).

    Examples
    --------
    >>> z, shock, noise = np.random.default_rng(1).normal(size=(3, 500))
    >>> x = z + shock
    >>> y = 2 * x + shock + noise
    >>> print(ols(y, x).estimate.round(1), tsls(y, x, z).estimate.round(1))
    [2.6] [2.]
    """
    if z is None:
        raise InputError("z must hold the instruments; got None")
    require_aligned(y=y, x=x, z=z, groups=groups)
    samples = as_samples(y, x, z)
    if (count := samples.z.shape[2]) < samples.k:
        raise InputError(
            f"z has fewer columns than x, {count} against {samples.k}, so the model is "
            "under-identified. z must hold all instruments, the exogenous regressors too"
        )
    return _fit(samples, cov, lags, groups)
