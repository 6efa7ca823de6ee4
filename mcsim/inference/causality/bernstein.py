"""Copula-based causality measures and the TBE test (Taamouti, Bouezmarni and El Ghouch 2014)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Array, Floats, Seeds, frozen
from mcsim.core.checks import check_choice, check_count, check_number, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched, on_series, revised, with_caveats
from mcsim.core.streams import RandomSource, mix, row_uniforms
from mcsim.inference.causality.circular_shifts import distinct_shifts, fit_null, shifted_measures
from mcsim.inference.causality.copula_density import basis, information, rank
from mcsim.inference.causality.local_bootstrap import resample
from mcsim.inference.causality.series import MOST_DRAWS, Undefined, as_series
from mcsim.inference.results import Estimate, TestResult
from mcsim.kernels.jit import kernel

Kind = Literal["directional", "instantaneous", "total"]
Bootstrap = Literal["shifts", "local"]

_MOST_VARIABLES, _MOST_DATES = 10, 50_000
_MOST_TIES = 0.25
#: Near the order of most power, in simulations at T = 200 with three to eight variables.
_ORDER_EXPONENT, _LEAST_ORDER = 1.1, 3


@kernel
def _local_measures(
    data: Floats,
    groups: tuple[int, int],
    polynomials: tuple[Array, Array],
    h: float,
    draws: int,
    enough: int,
    stream: Seeds,
) -> Floats:
    """Return the sample's measure, and then those of samples under the null."""
    (a, b), (table, cells) = groups, polynomials
    count, n = data.shape
    measures, sample = np.empty(draws + 1), data.copy()
    ranks, work = np.empty((count, n), np.uint32), np.empty((3, 2 * n + 1), np.uint32)
    spare = np.empty((2, n))
    for draw in range(draws + 1):
        if draw:
            resample(data, a, b, h, stream, sample, (work, spare))
        for j in range(count):
            rank(sample[j], ranks[j], work)
        measures[draw] = information(ranks, a, b, table, cells)
        enough -= draw > 0 and measures[draw] >= measures[0]
        if enough == 0:
            return measures[: draw + 1]
    return measures


def _standardised(sample: Floats) -> Floats:
    """Ties are broken by a fixed lottery, so that an estimate is a function of the data."""
    sample = sample - sample.mean(axis=1, keepdims=True)
    sample /= np.abs(sample).max(axis=1, keepdims=True)
    sample /= np.sqrt(np.square(sample).mean(axis=1, keepdims=True))
    if ties := (np.diff(np.sort(sample)) == 0).mean(axis=1).max():
        if ties > _MOST_TIES:
            raise Undefined(
                f"{ties:.0%} of a series' values are ties; copulas need continuous data"
            )
        lots = row_uniforms(mix(np.arange(sample.size, dtype=np.uint64)))
        sample += 1e-10 * lots.reshape(sample.shape)
    return sample


@dataclass(frozen=True)
class _Problem:
    """The information between A and B given C, where B is the present or past of the cause.

    `smoothing` multiplies the local bootstrap's bandwidth.
    """

    sample: Floats
    is_cause: Array
    lags: int
    instantaneous: bool
    smoothing: float = 1.0

    @cached_property
    def _groups(self) -> list[list[tuple[int, int]]]:
        """A, B and C, as pairs of a variable and a lag."""

        def rows(chosen: Array, lags: Iterable[int]) -> list[tuple[int, int]]:
            return [(int(i), lag) for lag in lags for i in np.flatnonzero(chosen)]

        past, effect, cause = range(1, self.lags + 1), ~self.is_cause, self.is_cause
        if self.instantaneous:
            return [rows(effect, [0]), rows(cause, [0]), rows(effect, past) + rows(cause, past)]
        return [rows(effect, [0]), rows(cause, past), rows(effect, past)]

    @property
    def _sizes(self) -> tuple[int, int, int, int]:
        """The variables in A, in B and in all, and the dates."""
        a, b, c = map(len, self._groups)
        return a, b, a + b + c, self.sample.shape[1] - self.lags

    def order(self, bandwidth: float | None, as_in_paper: bool) -> int:
        """By default it falls as the variables grow many, or the measure would be all noise."""
        _, _, count, n = self._sizes
        if bandwidth is None and not as_in_paper:
            return max(round(n ** (_ORDER_EXPONENT / count)), _LEAST_ORDER)
        if not 2 <= (k := int((bandwidth or 1) * math.sqrt(n))) <= n:
            raise InputError(f"bandwidth of {bandwidth:g} gives k = {k}; it must be 2 to T = {n}")
        return k

    @property
    def is_smallest(self) -> bool:
        return self._sizes[2] == 3

    def measures(
        self, k: int, bootstrap: Bootstrap, draws: int, stream: Seeds, stop_above: float = 1.0
    ) -> tuple[Floats, float]:
        """Return the sample's measure followed by those of samples under the null, and its p-value.

        Drawing stops once that is sure to exceed `stop_above` (Besag and Clifford 1991).
        """
        a, b, count, n = self._sizes
        if count > _MOST_VARIABLES or n > _MOST_DATES:
            raise InputError(
                f"lags and series give a density of {count} variables at {n:,} dates; the limits "
                f"are {_MOST_VARIABLES} and {_MOST_DATES:,}"
            )
        rows = np.concatenate(self._groups)
        draws = min(draws, n - 1 if bootstrap == "shifts" else draws)
        enough = math.floor(stop_above * (draws + 1) + 1e-9) + 1
        if draws and bootstrap == "shifts":
            model = fit_null(self.sample, self.is_cause, self.lags, self.instantaneous)
            shifts = distinct_shifts(n, draws, stream)
            measures = shifted_measures(model, rows, (a, b), basis(n, k), shifts, enough)
        else:
            data = frozen([self.sample[i, self.lags - lag :][:n] for i, lag in rows])
            # Silverman's rule of thumb.
            h = self.smoothing * (4 / (count - a - b + 2) / n) ** (1 / (count - a - b + 4))
            measures = _local_measures(data, (a, b), basis(n, k), h, draws, enough, stream)
        larger = int(np.count_nonzero(measures[1:] >= measures[0]))
        if larger == enough:
            return measures, larger / (len(measures) - 1)
        return measures, (1 + larger) / (draws + 1)

    def statistic(self, measure: float, k: int) -> float:
        """Theorems 1 and 2 of the paper."""
        a, b, count, n = self._sizes
        given, unit = count - a - b, math.sqrt(math.pi) / 2
        last = 2 * (2.0**-given - 1) * math.pi ** (given / 2)
        if count == 3:
            xi = -(unit**3) + 2 * unit**2 / math.sqrt(k) - (math.sqrt(math.pi) - 1) / k
        else:
            xi = -(unit**count) + last * k ** (-(a + b) / 2)
            xi += sum(unit ** (count - own) * k ** (-own / 2) for own in (a, b))
        return (2 * n * measure * k ** (-count / 2) - xi) / (math.sqrt(2) * unit**count)


def problems_in(sample: Floats, effects: int, lags: int, kind: Kind) -> list[_Problem]:
    sample, is_x = _standardised(sample), np.arange(len(sample)) >= effects
    forms = {"directional": (is_x, False), "instantaneous": (is_x, True), "reverse": (~is_x, False)}
    chosen = forms.values() if kind == "total" else [forms[kind]]
    return [_Problem(sample, is_cause, lags, instantaneous) for is_cause, instantaneous in chosen]


def _check_options(bandwidth: float | None, bootstrap: Bootstrap) -> None:
    check_choice("bootstrap", bootstrap, ("shifts", "local"))
    if bandwidth is not None:
        check_positive("bandwidth", bandwidth)


def _invalid_correction(correction: str, **_: Any) -> list[str]:
    if correction != "printed":
        return []
    return [
        "correction=printed counts the estimate twice, and so overstates the measure. It serves "
        "the paper's tables; use the default"
    ]


@revised(2)
@with_caveats(invalid_options=_invalid_correction)
@on_series
@batched
def bernstein_measure(
    y: ArrayLike,
    x: ArrayLike,
    *,
    kind: Kind = "directional",
    lags: int = 1,
    bandwidth: float | None = None,
    bootstrap: Bootstrap = "shifts",
    draws: int = 250,
    correction: Literal["null", "printed"] = "null",
    truncate: bool = True,
    rng: RandomSource = None,
) -> Estimate:
    """The Kullback measure of causality in distribution, from Bernstein copula densities.

    Both y and x may be vectors. A few ties are broken by lot; many are an error. Below, n is the
    number of dates less `lags`.

    Parameters
    ----------
    y, x : array
        Series of the same dates: (T,) or (T, k) each. A batch has y (rows, T) and x (rows, T, k).
    kind : str
        From x to y ('directional'), 'instantaneous', or the 'total' of these and the reverse one.
    lags : int
        The order of the Markov process.
    bandwidth : float or None
        δ: the polynomials have order k = int(δ√n). By default δ is 1 for a density of three
        variables, and for d variables k is n^(1.1/d), and at least 3.
    bootstrap : str
        How samples under non-causality are made: by circular 'shifts' of the cause's residuals, of
        which there are n − 1; or by the paper's 'local' smoothed bootstrap, which misjudges the
        bias, most of all beyond three variables. That takes δ = 1 by default.
    draws : int
        Such samples, for the bias correction; 0 gives none.
    correction : str
        The bootstrap draws under non-causality, so its mean is the bias ('null'). The 'printed'
        equation (18) adds the estimate once more.
    truncate : bool
        Whether a negative estimate becomes zero.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    Estimate
        It has no interval.

    References
    ----------
    Taamouti, Bouezmarni and El Ghouch (2014). The circular shifts, and the default order beyond
    three variables, are mcsim's own.

    Examples
    --------
    >>> from mcsim.dgp import NonlinearPair
    >>> y, x = (each[0] for each in NonlinearPair(model=5).simulate(1, rng=1).same_dates())
    >>> round(bernstein_measure(y, x, rng=1).estimate, 2)
    0.14
    """
    series = as_series(y, x, lags, vector_y=True)
    check_choice("kind", kind, ("directional", "instantaneous", "total"))
    check_choice("correction", correction, ("null", "printed"))
    _check_options(bandwidth, bootstrap)
    check_count("draws", draws, 0, MOST_DRAWS)
    series.warn(_invalid_correction(correction))

    def compute(sample: Floats, seed: Seeds) -> float:
        total, stream = 0.0, seed.copy()
        for problem in problems_in(sample, series.effects, lags, kind):
            k = problem.order(bandwidth, problem.is_smallest or bootstrap == "local")
            measures, _ = problem.measures(k, bootstrap, draws, stream)
            estimate = measures[0]
            if draws:
                again = estimate if correction == "printed" else 0.0
                estimate += again - measures[1:].mean()
            total += max(estimate, 0) if truncate else estimate
        return total

    return Estimate(*series.each(compute, rng))


def _invalid_options(method: str, bootstrap: str, **_: Any) -> list[str]:
    if method == "asymptotic":
        flaw = "method=asymptotic rejects white noise about half the time"
    elif bootstrap == "local":
        flaw = "bootstrap=local can reject white noise over half the time"
    else:
        return []
    return [f"{flaw} at the 5% level. It serves the paper's tables; use the default"]


@revised(2)
@with_caveats(invalid_options=_invalid_options)
@on_series
@batched
def tbe_test(
    y: ArrayLike,
    x: ArrayLike,
    *,
    kind: Literal["directional", "instantaneous"] = "directional",
    lags: int = 1,
    bandwidth: float | None = None,
    bootstrap: Bootstrap = "shifts",
    method: Literal["bootstrap", "asymptotic"] = "bootstrap",
    draws: int = 999,
    stop_above: float = 1.0,
    rng: RandomSource = None,
) -> TestResult:
    """The TBE test that the copula-based measure of causality is zero.

    The default test is approximate, since its bootstrap rests on a fitted model. Below, n is the
    number of dates less `lags`.

    Parameters
    ----------
    y, x : array
        Series of the same dates: (T,) or (T, k) each. A batch has y (rows, T) and x (rows, T, k).
    kind, lags, bootstrap
        As in `bernstein_measure`, but there is no 'total' kind. With the 'local' bootstrap the test
        can reject far too often.
    bandwidth : float or None
        δ: the polynomials have order k = int(δ√n). By default k is n^(1.1/d) for a density of d
        variables, and at least 3. The paper's versions take δ = 1.
    method : str
        The 'bootstrap', or the normal limit as printed, which rejects far too often at any usual n.
    draws : int
        Bootstrap samples; with shifts, at most n − 1 are used. The p-value is (1 + those at least
        as large)/(samples + 1).
    stop_above : float
        Stop drawing once the p-value is sure to exceed this. Decisions at levels up to it stay the
        same, and larger p-values are coarser but valid. At 0.1 a true null takes about a third of
        the time.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the measure, centred and scaled as in the paper.

    References
    ----------
    Taamouti, Bouezmarni and El Ghouch (2014); Besag and Clifford (1991) for stopping early. The
    circular shifts and the default order are mcsim's own.

    Examples
    --------
    >>> from mcsim.dgp import NonlinearPair
    >>> y, x = (each[0] for each in NonlinearPair(model=5).simulate(1, rng=1).same_dates())
    >>> tbe_test(y, x, rng=1).pvalue
    0.005
    """
    series = as_series(y, x, lags, vector_y=True)
    check_choice("kind", kind, ("directional", "instantaneous"))
    check_choice("method", method, ("bootstrap", "asymptotic"))
    _check_options(bandwidth, bootstrap)
    check_count("draws", draws, 19, MOST_DRAWS)
    check_number("stop_above", stop_above, 0.01, 1)
    series.warn(_invalid_options(method, bootstrap))

    def compute(sample: Floats, seed: Seeds) -> tuple[float, float]:
        (problem,) = problems_in(sample, series.effects, lags, kind)
        k = problem.order(bandwidth, method == "asymptotic" or bootstrap == "local")
        count = draws * (method == "bootstrap")
        measures, pvalue = problem.measures(k, bootstrap, count, seed.copy(), stop_above)
        statistic = problem.statistic(measures[0], k)
        return statistic, special.ndtr(-statistic) if method == "asymptotic" else pvalue

    statistic, pvalue = series.each(compute, rng, 2)
    return TestResult(statistic, pvalue, method)
