"""What tests and estimators return."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import special

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_choice

Alternative = Literal["two-sided", "greater", "less"]


@dataclass(frozen=True)
class TestResult:
    """A statistic and its p-value: numbers for one sample, arrays for a batch.

    It unpacks as `statistic, pvalue`.

    Parameters
    ----------
    statistic, pvalue : float, or array (rows,)
        In a batch, the p-value is NaN where the test is undefined.
    method : str, or array (rows,) of str
        The algorithm or the distribution that gave the p-value, such as 'inversion' or 'normal'.

    References
    ----------
    This class is mcsim's own.

    Examples
    --------
    >>> from mcsim.inference import cd95
    >>> statistic, pvalue = cd95([1, 2, 3, 4], [1, 1, 1, 1], alternative="greater")
    >>> statistic, pvalue
    (4.0, 0.0625)
    """

    statistic: Any
    pvalue: Any
    method: Any

    __test__: ClassVar[bool] = False  # Tells pytest that this is not a test case.

    def __iter__(self) -> Iterator[Any]:
        return iter((self.statistic, self.pvalue))


@dataclass(frozen=True)
class BoundsResult(TestResult):
    """At level α: reject if `pvalue` ≤ α, accept if `pvalue_lower` > α, else inconclusive.

    Parameters
    ----------
    statistic, method
        As in `TestResult`.
    pvalue, pvalue_lower : float, or array (rows,)
        The upper and the lower limit on the p-value.

    References
    ----------
    Salehzadeh Nobari (2020), §3.4, for the three outcomes.

    Examples
    --------
    >>> result = BoundsResult(statistic=1.9, pvalue=0.08, method="bounds", pvalue_lower=0.02)
    >>> result.pvalue_lower <= 0.05 < result.pvalue  # Inconclusive at 5%.
    True
    """

    pvalue_lower: Any


@dataclass(frozen=True)
class Estimate:
    """An estimate, its interval if it has one, and in a study its true value if that is known.

    Parameters
    ----------
    estimate : float, array or None
        None if the method gives only an interval.
    lower, upper : float, array or None
        The ends of the interval.
    true_value : float, array or None
        The value that is estimated.

    References
    ----------
    This class is mcsim's own.

    Examples
    --------
    >>> Estimate(0.3, lower=0.1, upper=0.5)
    Estimate(estimate=0.3, lower=0.1, upper=0.5, true_value=None)
    """

    estimate: Any
    lower: Any = None
    upper: Any = None
    true_value: Any = None


def check_alternative(alternative: str) -> None:
    check_choice("alternative", alternative, ("two-sided", "greater", "less"))


def by_alternative(alternative: Alternative, upper: Floats, lower: Floats) -> Floats:
    """Combine the two tail probabilities into a p-value."""
    if alternative == "two-sided":
        return np.minimum(2 * np.minimum(upper, lower), 1.0)
    return upper if alternative == "greater" else lower


def oriented(alternative: Alternative, statistic: Floats) -> tuple[Floats, int]:
    """For a symmetric null law: the point whose upper tail counts, and how many times."""
    if alternative == "two-sided":
        return np.abs(statistic), 2
    return (statistic if alternative == "greater" else -statistic), 1


def fewest_signs(n: int, alpha: float) -> int:
    """The largest c such that, with probability 1 − alpha, each of n fair signs occurs c times."""
    return int(np.count_nonzero(special.bdtr(np.arange(n + 1), n, 0.5) <= alpha / 2))
