"""The sign envelope for fixed regressors, without simulation (Dufour and Taamouti 2010, §4.1)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.core.arrays import Floats
from mcsim.core.checks import as_coefficients, check_fraction
from mcsim.core.exceptions import InputError
from mcsim.core.means import Mean
from mcsim.inference.batches import as_floats
from mcsim.inference.hypotheses import state_null
from mcsim.inference.signs.alternatives import Weights, choose_log_odds

_LATTICE_POINTS = 2**16
_CERTAIN = 30.0  # Log odds beyond which a sign is as good as certain.


def _power(log_odds: Floats, alpha: float) -> float:
    """Theorem 4.1 integrates a product of two-point characteristic functions.

    With the weights rounded to a fine lattice that integral is a convolution, which needs no
    cut-off and handles lumps. Rounding leaves a valid test, whose loss of power is second-order.
    """
    sizes = np.minimum(np.abs(log_odds), _CERTAIN)
    if not sizes.any():
        return alpha
    points = max(_LATTICE_POINTS, 50 * len(sizes))
    steps = np.sort(np.rint(sizes * (points / sizes.sum())).astype(int))
    masses = np.ones((2, 1))  # Under the null and under the alternative.
    for step, chance in zip(steps, special.expit(np.sort(sizes)), strict=True):
        shifted = masses * [[0.5], [chance]]
        masses = np.pad(masses - shifted, ((0, 0), (0, step)))
        masses[:, step:] += shifted
    size, power = np.pad(masses[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))
    # Interpolating is randomising at the critical value.
    return float(np.interp(alpha, size, power))


def exact_envelope(
    x: ArrayLike,
    beta: ArrayLike,
    *,
    alpha: float = 0.05,
    beta0: ArrayLike = 0.0,
    weights: Weights = "normal",
    df: float = 2.0,
    scale: ArrayLike = 1.0,
    mean: Mean = "linear",
) -> float:
    """Return the power of the best sign test of `beta0` against `beta`, for independent errors.

    Parameters
    ----------
    x : array (n,) or (n, k)
        The fixed regressors.
    beta : float or array
        The true slopes.
    alpha : float
        The test's level.
    beta0 : float or array
        The slopes under the null.
    weights, df
        The errors' true law, as in `pos`. A law's `log_odds` method will do.
    scale : float or array (n,)
        The scale of each error.
    mean : 'linear', 'exp' or function
        f(x, β): x'β, exp(x'β), or a function of one sample's x (n, k) and β.

    Returns
    -------
    float
        The power, from 0 to 1.

    References
    ----------
    Dufour and Taamouti (2010), Theorem 4.1.

    Examples
    --------
    >>> round(exact_envelope(np.linspace(-2, 2, 50), beta=0.3), 2)
    0.62
    """
    check_fraction("alpha", alpha)
    regressors, scales = as_floats("x", x), as_floats("scale", scale)
    null = state_null(
        np.zeros(len(np.atleast_1d(regressors))), regressors, beta0, mean=mean, beta1=beta
    )
    if scales.shape not in ((), (null.batch.n,)) or not (scales > 0).all():
        raise InputError("scale must be positive: one number, or one for each observation")
    departure = as_coefficients("beta", beta, null.beta0.size) - null.beta0
    return _power(choose_log_odds(weights, df, None)(null.effect(departure)[0] / scales), alpha)


def alternative_with_power(
    x: ArrayLike,
    power: float = 0.5,
    *,
    alpha: float = 0.05,
    beta0: float = 0.0,
    weights: Weights = "normal",
    df: float = 2.0,
    scale: ArrayLike = 1.0,
    mean: Mean = "linear",
) -> float:
    """Return the β above `beta0` at which `exact_envelope` equals `power`.

    At a power of one half, this is the alternative that Dufour and Taamouti recommend for `pos`.
    With several regressors, β is their common coefficient.

    Parameters
    ----------
    x, alpha, beta0, weights, df, scale, mean
        As in `exact_envelope`.
    power : float
        The power to reach, between `alpha` and 1.

    Returns
    -------
    float
        That β.

    References
    ----------
    Dufour and Taamouti (2010), equation (4.2).

    Examples
    --------
    >>> round(alternative_with_power(np.linspace(-2, 2, 50), power=0.5), 2)
    0.25
    """
    from scipy.optimize import brentq

    check_fraction("power", power)
    if power <= alpha:
        raise InputError(f"power must exceed the level, {alpha}")

    def shortfall(log_distance: float) -> float:
        beta = beta0 + np.exp(log_distance)
        model = {"beta0": beta0, "weights": weights, "df": df, "scale": scale, "mean": mean}
        return power - exact_envelope(x, beta, alpha=alpha, **model)  # type: ignore[arg-type]

    if shortfall(200) > 0:
        raise InputError(f"power never reaches {power}: too few regressors are nonzero")
    return float(beta0 + np.exp(brentq(shortfall, -200, 200, xtol=1e-7)))
