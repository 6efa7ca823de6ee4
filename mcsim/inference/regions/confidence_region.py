"""Confidence regions by inverting a sign test (Dufour and Taamouti 2010, §5)."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Floats
from mcsim.core.checks import check_choice, check_count, check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.inference.batches import as_batch
from mcsim.inference.regions.pvalue_function import PValueFunction
from mcsim.inference.regions.search import FAR, Search
from mcsim.inference.results import Estimate, TestResult
from mcsim.inference.signs.dependent_pos import markov_pos
from mcsim.inference.signs.pos import ss_pos

_POPULATION = 100  # For each coefficient.


Coefficient = int | Callable[[Floats], Any]


class ConfidenceRegion:
    """The coefficients that a test does not reject: the intercept first, if any, then the slopes.

    Get one from `confidence_region`. Its edge is found by a numerical search from inside, so a very
    small or thin piece can be missed.

    Parameters
    ----------
    pvalue_function : PValueFunction
        The test's p-value on one sample, as a function of the null.
    confidence : float
        The confidence level.
    population : int
        The number of points in the search, for each coefficient.

    References
    ----------
    Dufour and Taamouti (2010), §5.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.2).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> region = confidence_region(y, x)
    >>> region.is_bounded, region.pvalue([0.2]) > 0.05, region.pvalue([-1.0]) > 0.05
    (True, True, False)
    """

    def __init__(self, pvalue_function: PValueFunction, confidence: float, population: int) -> None:
        self.confidence, self._pvalue_function = confidence, pvalue_function
        self._search = Search(
            lambda points: pvalue_function.pvalues(pvalue_function.nulls(points)),
            pvalue_function.dimensions,
            round(1 - confidence, 12),
            population * pvalue_function.dimensions,
        )
        self._intervals: dict[Coefficient, tuple[float, float]] = {}

    @property
    def is_empty(self) -> bool:
        """If so, the test rejects every coefficient, which speaks against the model."""
        return not len(self._search.points)

    @property
    def is_bounded(self) -> bool:
        self._explore()
        return not (np.linalg.norm(self._search.points, axis=1) >= FAR).any()

    @property
    def pieces(self) -> int | None:
        """The number of separate pieces; None for more than three coefficients."""
        labels = self._labels()
        return None if labels is None else len(np.unique(labels))

    @property
    def points(self) -> Floats:
        """Accepted coefficients, for plots: a grid of them, in up to three dimensions."""
        return self._pvalue_function.nulls(self._map[0] if self._map else self._search.points)

    def pvalue(self, coefficients: ArrayLike) -> Any:
        """Return the test's p-value for one vector of coefficients, or for each row.

        Parameters
        ----------
        coefficients : array (d,) or (rows, d)
            The intercept, if any, and then the slopes.

        Returns
        -------
        float or array (rows,)
            One p-value for each vector.
        """
        nulls = np.asarray(coefficients, dtype=float)
        if nulls.ndim not in (1, 2) or nulls.shape[-1] != self._pvalue_function.dimensions:
            raise InputError(
                f"coefficients must have {self._pvalue_function.dimensions} entries a row"
            )
        pvalues = self._pvalue_function.pvalues(np.atleast_2d(nulls))
        return pvalues if nulls.ndim == 2 else float(pvalues[0])

    def interval(self, coefficient: Coefficient = -1) -> tuple[float, float]:
        """Project on a coefficient, given by its place, or on a function of the whole vector.

        All such intervals hold together. An unbounded end is infinite; if the region is empty, both
        are NaN.

        Parameters
        ----------
        coefficient : int or function
            A place in the vector of coefficients, by default the last; or a function from that
            vector to a number.

        Returns
        -------
        tuple of float
            The lower and the upper end.
        """
        _ = self._map  # The grid may find pieces that the cloud missed.
        return self._project(coefficient)

    def segments(self, coefficient: int = -1) -> list[tuple[float, float]]:
        """Return the same projection as disjoint intervals, without the gaps between pieces.

        Parameters
        ----------
        coefficient : int
            A place in the vector of coefficients, by default the last.

        Returns
        -------
        list of tuple
            The ends of each interval, in rising order. With more than three coefficients there is
            only one.
        """
        low, high = self.interval(coefficient)
        if (labels := self._labels()) is None:
            return [(low, high)]
        values, merged = self._values(coefficient)(self._search.points), list[list[float]]()
        for first, last in sorted(
            np.sort(values[labels == i])[[0, -1]].tolist() for i in {*labels}
        ):
            if merged and first <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], last)
            else:
                merged.append([first, last])
        if merged:
            merged[0][0], merged[-1][1] = low, high
        return [(first, last) for first, last in merged]

    def _values(self, coefficient: Coefficient) -> Callable[[Floats], Floats]:
        if not callable(coefficient):
            size = self._pvalue_function.dimensions
            check_count("coefficient", coefficient, -size, size - 1)
            return lambda points: self._pvalue_function.nulls(points)[:, coefficient]
        known: list[float] = []  # Points are only ever added, so each is evaluated once.

        def values(points: Floats) -> Floats:
            known.extend(map(coefficient, self._pvalue_function.nulls(points[len(known) :])))
            if np.isnan(known).any():
                raise InputError("the function is undefined in part of the region")
            return np.array(known, dtype=float)

        return values

    def _project(self, coefficient: Coefficient) -> tuple[float, float]:
        values = self._values(coefficient)
        if self.is_empty:
            return np.nan, np.nan
        if coefficient not in self._intervals:
            low = -self._search.maximise(lambda points: -values(points))
            self._intervals[coefficient] = low, self._search.maximise(values)
        return self._intervals[coefficient]

    def _explore(self) -> None:
        for place in range(self._pvalue_function.dimensions):
            self._project(place)

    @cached_property
    def _map(self) -> tuple[Floats, Callable[[Floats], Array]] | None:
        self._explore()
        mapped = None if self.is_empty else self._search.map_out()
        self._intervals.clear()
        self._explore()
        return mapped

    def _labels(self) -> Array | None:
        if self.is_empty:
            return np.empty(0)
        return self._map[1](self._search.points) if self._map else None


def confidence_region(
    y: ArrayLike,
    x: ArrayLike,
    test: Callable[..., TestResult] = ss_pos,
    *,
    confidence: float = 0.95,
    intercept: bool = False,
    **options: Any,
) -> ConfidenceRegion:
    """Invert a sign test. The region is exact where the test is, and its projections conservative.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column.
    test : function
        `ss_pos`, `pos`, `markov_pos`, `pcc_pos`, or another that takes `beta0` and `mu0`.
    confidence : float
        The confidence level.
    intercept : bool
        Whether the model has one, which is then the first coefficient.
    **options
        The test's own. With a mean function of your own, `beta0` tells the number of slopes.

    Returns
    -------
    ConfidenceRegion
        The coefficients that the test does not reject.

    References
    ----------
    Dufour and Taamouti (2010), §5.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.2).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> [round(end, 1) for end in confidence_region(y, x).interval()]
    [0.2, 0.4]
    """
    batch = as_batch(y, x)
    check_fraction("confidence", confidence)
    if not batch.single:
        raise InputError("y must be one sample; `projection_interval` takes a batch")
    if not {"beta0", "mu0", "rng"} <= inspect.signature(test).parameters.keys():
        raise InputError("test must take beta0, mu0 and rng, as the sign tests do")
    pvalue_function = PValueFunction(
        batch.y[0], batch.x[0], test, options | {"intercept": intercept}
    )
    return ConfidenceRegion(pvalue_function, confidence, _POPULATION)


@batched
def projection_interval(
    y: ArrayLike,
    x: ArrayLike,
    *,
    test: Literal["ss_pos", "markov_pos"] = "ss_pos",
    confidence: float = 0.95,
    split: float = 0.1,
    intercept: bool = False,
) -> Estimate:
    """The projection interval for the first slope, as an estimator for studies of coverage.

    It searches less thoroughly than `confidence_region`. An empty region gives (∞, −∞).

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    test : str
        The test that is inverted.
    confidence : float
        The confidence level of the joint region.
    split : float
        As in `ss_pos`.
    intercept : bool
        Whether the model has an intercept.

    Returns
    -------
    Estimate
        It has `lower` and `upper`, and no `estimate`.

    References
    ----------
    Dufour and Taamouti (2010), §5.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.2).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> interval = projection_interval(y, x)
    >>> interval.lower < 0.2 < interval.upper
    True
    """
    batch, options = as_batch(y, x), {"intercept": intercept, "split": split}
    check_choice("test", test, ("ss_pos", "markov_pos"))
    check_fraction("confidence", confidence)
    bounds = np.empty((batch.rows, 2))
    for row, sample in enumerate(zip(batch.y, batch.x, strict=True)):
        pvalue_function = PValueFunction(
            *sample, ss_pos if test == "ss_pos" else markov_pos, options.copy()
        )
        region = ConfidenceRegion(
            pvalue_function, confidence, _POPULATION // pvalue_function.dimensions
        )
        bounds[row] = (np.inf, -np.inf) if region.is_empty else region._project(int(intercept))
    return Estimate(None, *(bounds[0].tolist() if batch.single else bounds.T))
