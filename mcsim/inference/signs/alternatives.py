"""The alternative that a point-optimal test aims at: given, estimated, or the true one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import as_coefficients, check_choice, check_fraction, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.samples import LogOdds, Truth
from mcsim.inference.hypotheses import Hypothesis
from mcsim.inference.regression import one_regressor
from mcsim.inference.regression.least_squares import MAD_OF_NORMAL, fit_huber
from mcsim.inference.regression.nonlinear_least_squares import fit_nonlinear
from mcsim.inference.results import Alternative, check_alternative
from mcsim.kernels.log_odds import normal_log_odds, student_log_odds

Weights = Literal["normal", "cauchy", "student", "true"] | Callable[[Floats], Floats]
Target = float | Sequence[float] | Literal["estimated", "true"]
FirstStage = Literal["ols", "huber"]

_FEWEST_SIGNS = 5  # With fewer, no p-value can be below 5%.
_LIMIT_STEP = 1e-9


def choose_log_odds(weights: Weights, df: float, truth: Truth | None) -> LogOdds:
    if callable(weights):
        return weights
    check_choice("weights", weights, ("normal", "cauchy", "student", "true"))
    if weights == "true":
        if truth is None:
            raise InputError(
                "true weights, and so an envelope, need a DGP that knows its error law; leave "
                "the envelope out with '~tests.envelope'. For a test, choose other weights"
            )
        return truth.log_odds
    check_positive("df", df)
    if weights == "normal":
        return normal_log_odds()
    return student_log_odds(1.0 if weights == "cauchy" else float(df))


def _robust_scale(residuals: Floats) -> Floats:
    sizes = np.abs(residuals)
    spread = np.median(sizes, axis=1, keepdims=True) / MAD_OF_NORMAL
    # Where most residuals are zero the mean serves; if all are, so is the estimated effect.
    fallback = sizes.mean(axis=1, keepdims=True)
    return np.where(spread > 0, spread, np.where(fallback > 0, fallback, 1.0))


def _standardise(effect: Floats, scale: Floats | float) -> Floats:
    if isinstance(scale, float) and scale == 1:
        return effect
    with np.errstate(over="ignore", invalid="ignore"):
        return effect / scale


def _given_departure(null: Hypothesis, beta1: ArrayLike, alternative: Alternative) -> Floats:
    """Return β1 − β0, mirrored if it lies wholly on the other side of a one-sided alternative."""
    slopes = as_coefficients("beta1", beta1, null.beta0.size) - null.beta0
    if not slopes.any():
        raise InputError("beta1 must differ from beta0")
    wrong_side = {"greater": (slopes <= 0).all(), "less": (slopes >= 0).all()}
    slopes = -slopes if wrong_side.get(alternative) else slopes
    return np.r_[0.0, slopes] if null.intercept else slopes


def _first_part_size(null: Hypothesis, split: float) -> int:
    check_fraction("split", split)
    n, needed = null.batch.n, null.coefficients.size
    size = math.floor(split * n + 0.5 + 1e-9)
    if size < needed or n - size < _FEWEST_SIGNS:
        raise InputError(
            f"split of {split:g} leaves {size} of n = {n} observations to estimate and {n - size} "
            f"to test; these need at least {needed} and {_FEWEST_SIGNS}"
        )
    return size


def _estimated_departure(
    null: Hypothesis, size: int, first_stage: FirstStage, alternative: Alternative
) -> Floats:
    """Fit the first `size` observations. A one-sided alternative sets the slopes' direction."""
    check_choice("first_stage", first_stage, ("ols", "huber"))
    if null.mean == "linear":
        departure = one_regressor.fit(null.residuals, null.batch.x, size, null.intercept)
        if first_stage == "huber":
            departure = fit_huber(null.residuals, null.batch.x, frozen(departure), size)
    elif first_stage == "ols":
        departure = fit_nonlinear(null, size) - null.coefficients
    else:
        raise InputError("first_stage must be 'ols' with a nonlinear mean")
    if alternative != "two-sided":
        slopes = departure[:, int(null.intercept) :]
        np.copysign(slopes, 1.0 if alternative == "greater" else -1.0, out=slopes)
    return departure


def true_effect(truth: Truth | None, alternative: Alternative, step: float = _LIMIT_STEP) -> Floats:
    """At the null, a step too small to bend the weights, to the side that `alternative` names."""
    if truth is None:
        raise InputError(
            "an envelope needs a DGP that supplies its truth; leave it out, as with "
            "'~tests.envelope'"
        )
    if not truth.at_null:
        return truth.effect
    largest = np.abs(_standardise(truth.effect, 1.0 if truth.scale is None else truth.scale))
    largest = largest.max(axis=1, keepdims=True)
    step = -step if alternative == "less" else step
    with np.errstate(invalid="ignore"):
        return truth.effect * (step / np.where(largest > 0, largest, 1.0))


@dataclass(frozen=True)
class Aim:
    """The standardised shift of the median under the alternative, whose log odds are the weights.

    Attributes
    ----------
    start : int
        The size of the first part, which is not tested.
    two_sided : bool
        Whether the shift's mirror image is an alternative too.
    """

    shift: Callable[[slice], Floats]
    log_odds: LogOdds
    start: int
    two_sided: bool

    @cached_property
    def z(self) -> Floats:
        return self.shift(slice(self.start, None))

    def first_z(self) -> Floats:
        return self.shift(slice(self.start))


def aim(
    null: Hypothesis,
    beta1: Target | ArrayLike,
    split: float | None,
    first_stage: FirstStage,
    weights: Weights,
    df: float,
    scale: float | Literal["auto"],
    alternative: Alternative,
    truth: Truth | None,
) -> Aim:
    """Nothing here looks at the tested residuals, which is why the tests are exact."""
    check_alternative(alternative)
    log_odds = choose_log_odds(weights, df, truth)
    source = beta1 if isinstance(beta1, str) else "given"
    check_choice("beta1", source, ("estimated", "true", "given"))
    is_estimated = source == "estimated"
    start = _first_part_size(null, 0.1 if split is None else split) if split or is_estimated else 0
    if source == "true":
        whole = true_effect(truth, alternative)
    elif is_estimated:
        departure = _estimated_departure(null, start, first_stage, alternative)
    else:
        departure = _given_departure(null, beta1, alternative)

    spread: Floats | float = 1.0
    by_date = truth.scale if weights == "true" and truth else None
    if scale != "auto":
        check_positive("scale", scale)
    if weights != "true":
        spread = (
            scale
            if scale != "auto"
            else _robust_scale(null.first_residuals(start))
            if start
            else 1.0
        )

    def raw_effect(dates: slice) -> Floats:
        return whole[:, dates] if source == "true" else null.effect(departure, dates)

    def shift(dates: slice) -> Floats:
        effect = raw_effect(dates)
        if null.mu0 is None:  # Weights that sum to about zero make the intercept matter least.
            with np.errstate(invalid="ignore"):
                effect = effect - raw_effect(slice(start, None)).mean(axis=1, keepdims=True)
        return _standardise(effect, spread if by_date is None else by_date[:, dates])

    return Aim(shift, log_odds, start, alternative == "two-sided" and not is_estimated)
