"""The other tests of Salehzadeh Nobari (2020), as the author's scripts compute them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from mcsim.core.arrays import Floats, frozen
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.samples import Truth
from mcsim.core.streams import RandomSource, row_seeds
from mcsim.inference.batches import Batch, as_batch
from mcsim.inference.results import Alternative, TestResult
from mcsim.inference.signs.alternatives import true_effect
from mcsim.inference.signs.campbell_dufour import cd95
from mcsim.inference.signs.null import METHOD_NAMES, linear_tail
from mcsim.inference.signs.null.chain import chain_tail
from mcsim.kernels.log_odds import normal_log_odds

_CRITICAL_VALUE, _DEGREES_OF_FREEDOM, _LEVEL, _DRAWS = 1.675, 51, 0.05, 9999
_OVERFLOW = "its sums of squares overflow"


def _one_sided(y: ArrayLike, x: ArrayLike, alternative: Alternative) -> tuple[Batch, Floats]:
    if alternative != "greater":
        raise InputError("alternative must be greater, as in the thesis")
    if (batch := as_batch(y, x)).k != 1:
        raise InputError("this variant of the test takes one regressor")
    return batch, batch.x[..., 0]


def _beyond_critical_value(batch: Batch, statistic: Floats) -> TestResult:
    """Student's p-value, stretched by 0.02% so that it is 5% at the script's rounded value."""
    stretch = special.stdtrit(_DEGREES_OF_FREEDOM, 1 - _LEVEL) / _CRITICAL_VALUE
    pvalue = special.stdtr(_DEGREES_OF_FREEDOM, -stretch * statistic)
    return batch.result(statistic, pvalue, "Student", _OVERFLOW)


def _slope_and_squares(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    slope = (x * y).sum(axis=1) / (x * x).sum(axis=1)
    return slope, np.square(y - slope[:, None] * x)


@batched
def scripts_t_test(
    y: ArrayLike, x: ArrayLike, *, alternative: Alternative = "greater"
) -> TestResult:
    """Chapter 2's t-test. It rejects above 1.675, and its sums may overflow."""
    batch, xs = _one_sided(y, x, alternative)
    with np.errstate(all="ignore"):
        slope, squares = _slope_and_squares(batch.y, xs)
        variance = squares.sum(axis=1) / (batch.n - 1) / (xs * xs).sum(axis=1)
        return _beyond_critical_value(batch, slope / np.sqrt(variance))


@batched
def scripts_white_test(
    y: ArrayLike, x: ArrayLike, *, alternative: Alternative = "greater"
) -> TestResult:
    """Chapter 2's White test: `demeaned_white_test`, with the arithmetic of `scripts_t_test`."""
    batch, xs = _one_sided(y, x, alternative)
    with np.errstate(all="ignore"):
        slope, squares = _slope_and_squares(batch.y, xs)
        centred = np.square(xs - xs.mean(axis=1, keepdims=True))
        variance = (centred * squares).sum(axis=1) / centred.sum(axis=1) ** 2
        return _beyond_critical_value(batch, slope / np.sqrt(variance))


@batched
def scripts_cd95(
    y: ArrayLike,
    x: ArrayLike,
    *,
    alternative: Alternative = "greater",
    truth: Truth | None = None,
) -> TestResult:
    """Chapter 2's CD95, in which a product x·y that overflow left undefined counts as negative."""
    if (products := getattr(truth, "products", None)) is None:
        return cd95(y, x, alternative=alternative)
    signs = np.where(products >= 0, 1.0, -1.0).reshape(np.shape(y))
    return cd95(signs, np.ones(np.shape(x)), alternative=alternative)


@batched
def short_cd95(y: ArrayLike, x: ArrayLike, *, alternative: Alternative = "greater") -> TestResult:
    """Figure 1.10's CD95, which counts T − 1 pairs against the quantile of Binomial(T, ½).

    At T = 50 the curve fits a critical value that is lower by one.
    """
    batch, xs = _one_sided(y, x, alternative)
    count = np.count_nonzero((batch.y * xs)[:, :-1] >= 0, axis=1).astype(float)
    pvalue = stats.binom.sf(count - 1 + (batch.n == 50), batch.n, 0.5)
    return batch.result(count, pvalue, "binomial", "")


@batched
def short_split_pos(
    y: ArrayLike, x: ArrayLike, *, alternative: Alternative = "greater", rng: RandomSource = None
) -> TestResult:
    """Figure 1.10's sign test. With m = T/10, pairs 2 to m − 1 aim it at those after m."""
    batch, xs = _one_sided(y, x, alternative)
    if (first := batch.n // 10) < 3:
        raise InputError("this variant of the test needs at least 30 pairs")
    with np.errstate(all="ignore"):
        slope, _ = _slope_and_squares(batch.y[:, 1 : first - 1], xs[:, 1 : first - 1])
        weights = normal_log_odds()(slope[:, None] * xs[:, first:-1])
    is_positive = batch.y[:, first:-1] >= 0
    terms = frozen(np.where(is_positive, weights, -weights))
    pvalue, used = linear_tail(terms, False, "auto", _DRAWS, row_seeds(rng, batch.rows))
    statistic = (weights * is_positive).sum(axis=1)
    return batch.result(statistic, pvalue, METHOD_NAMES[used], "the first pairs give no slope")


def upper_quadrant(a: Floats, b: Floats) -> Floats:
    """Return P(ε₁ > a, ε₂ > b) under the spherical Cauchy law, to full precision in its tails.

    It is the solid angle of a spherical triangle, by the formula of Van Oosterom and Strackee.
    """
    radius = np.sqrt(1 + a * a + b * b)
    with np.errstate(divide="ignore", invalid="ignore"):
        across = np.where(a + b < 0, (1 - 2 * a * b) / (radius - a - b), radius + a + b)
    return np.arctan2(1, across) / np.pi


@batched
def cauchy_markov_pos(
    y: ArrayLike,
    x: ArrayLike,
    *,
    alternative: Alternative = "greater",
    truth: Truth | None = None,
    rng: RandomSource = None,
) -> TestResult:
    """Corollary 1 as printed, at the true β, for errors that are spherical Cauchy in pairs.

    `markov_pos` holds the log odds inside a copula within ±14, which Figure 1.8's βx far exceeds.
    """
    batch, _ = _one_sided(y, x, alternative)
    effect = true_effect(truth, alternative)
    earlier, later = effect[:, :-1], effect[:, 1:]
    # By date, the log odds of a positive sign after a negative one, and after a positive one.
    tables = np.zeros((batch.rows, batch.n, 4))
    first = np.log(np.arctan2(1, -effect[:, :1]) / np.arctan2(1, effect[:, :1]))
    for column, edge in ((1, earlier), (3, -earlier)):
        odds = upper_quadrant(edge, -later) / upper_quadrant(edge, later)
        tables[..., column] = np.hstack([first, np.log(odds)])
    signs, seeds = frozen(batch.y >= 0, np.int8), row_seeds(rng, batch.rows)
    statistic, pvalue, used = chain_tail(tables, signs, 1, "auto", _DRAWS, seeds)
    return batch.result(statistic, pvalue, METHOD_NAMES[used], "the true βx is not finite")
