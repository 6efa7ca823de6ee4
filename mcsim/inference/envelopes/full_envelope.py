"""The Neyman-Pearson envelope from a DGP's whole likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.exceptions import InputError
from mcsim.core.likelihood_model import Model, Ranges
from mcsim.core.markers import batched, on_model
from mcsim.core.means import Mean
from mcsim.core.samples import Truth
from mcsim.inference.envelopes.composite_envelope import envelope_composite
from mcsim.inference.hypotheses import state_null
from mcsim.inference.results import Alternative, check_alternative
from mcsim.inference.signs.alternatives import true_effect

_LIMIT_STEP = 1e-6  # A difference of likelihoods needs a longer step than a weight does.


@dataclass(frozen=True)
class LikelihoodRatio:
    """The log-likelihood ratio of each sample, and of the same shocks under the null hypothesis.

    A batch's power at level α is the share of `statistic` above the 1 − α quantile of
    `null_statistic`.
    """

    statistic: Any
    null_statistic: Any


def _from_likelihood(model: Model, _: Ranges) -> Any:
    """With nothing unknown, the mixture is the cell's own null."""
    return envelope_composite(model, {})


@on_model(_from_likelihood)
@batched
def envelope_full(
    y: ArrayLike,
    x: ArrayLike,
    *,
    truth: Truth,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float = 0.0,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
) -> LikelihoodRatio:
    """The full envelope: the most power that any test of the right size can have.

    It is the likelihood-ratio test of the null against the true β, knowing all else about the DGP:
    the error law and, under feedback, the regressors' own law. It limits the power of one-sided and
    two-sided tests alike; `alternative` only says from which side its limit at the null is taken.
    With the study's key `likelihood`, it serves any DGP.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    truth : Truth
        The sample's own `truth`. A study supplies it.
    beta0, intercept, mean, alternative
        As in `pos`.
    mu0 : float
        The intercept under the null, if the model has one.

    Returns
    -------
    LikelihoodRatio
        Its `statistic` is each sample's log-likelihood ratio, and its `null_statistic` that of the
        same shocks under the null. The envelope at level α is the share of the former above the
        1 − α quantile of the latter.

    References
    ----------
    A textbook method: the Neyman-Pearson lemma.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> batch = Predictive(beta=0.2).simulate(1000, rng=1)
    >>> ratio = envelope_full(batch.y, batch.x, truth=batch.truth)
    >>> print(f"{np.mean(ratio.statistic > np.quantile(ratio.null_statistic, 0.95)):.1f}")
    0.9
    """
    check_alternative(alternative)
    if truth is None or truth.log_likelihood is None:
        raise InputError("the full envelope needs a DGP that knows its likelihood")
    null = state_null(y, x, beta0, intercept, mu0, mean)
    effect = true_effect(truth, alternative, _LIMIT_STEP)
    with np.errstate(over="ignore", invalid="ignore"):
        errors = null.residuals if truth.at_null else null.residuals - effect
        fitting = truth.log_likelihood(errors, null.batch.x)
        if_null = truth.log_likelihood(errors - effect, null.batch.x) - fitting
        actual = (
            if_null
            if truth.at_null
            else fitting - truth.log_likelihood(errors + effect, null.batch.x)
        )
    return LikelihoodRatio(
        *(null.batch.unwrap(v, "the likelihood is not finite") for v in (actual, if_null))
    )
