"""The power envelope of sign tests (Dufour and Taamouti 2010)."""

from __future__ import annotations

from numpy.typing import ArrayLike

from mcsim.core.markers import batched
from mcsim.core.means import Mean
from mcsim.core.samples import Truth
from mcsim.core.streams import RandomSource
from mcsim.inference.hypotheses import state_null
from mcsim.inference.results import Alternative, TestResult
from mcsim.inference.signs import alternatives
from mcsim.inference.signs.null import Method
from mcsim.inference.signs.pos import aimed_test


@batched
def envelope(
    y: ArrayLike,
    x: ArrayLike,
    *,
    truth: Truth,
    method: Method = "auto",
    draws: int = 9999,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float = 0.0,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    rng: RandomSource = None,
) -> TestResult:
    """The sign envelope: the POS test built for the true β and the true error law.

    With independent errors and no feedback, no level-α test that uses only signs has more power. At
    the null it is the limit as β approaches β0 from the side that `alternative` names. The
    two-sided envelope limits the power of tests that treat both sides alike. Ties are broken at
    random, as the Neyman-Pearson lemma requires.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    truth : Truth
        The sample's own `truth`. A study supplies it.
    method, draws
        As in `pos`.
    beta0, intercept, mean, alternative
        As in `pos`.
    mu0 : float
        The intercept under the null, if the model has one.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        Its rejection rate over a batch is the envelope.

    References
    ----------
    Dufour and Taamouti (2010), §4.1.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> batch = Predictive(beta=0.2).simulate(1000, rng=1)
    >>> result = envelope(batch.y, batch.x, truth=batch.truth, alternative="greater", rng=1)
    >>> print(f"{(result.pvalue <= 0.05).mean():.1f}")
    0.7
    """
    null = state_null(y, x, beta0, intercept, mu0, mean)
    aim = alternatives.aim(null, "true", None, "ols", "true", 1.0, 1.0, alternative, truth)
    return aimed_test(null, aim, method, draws, rng, randomize_ties=True)
