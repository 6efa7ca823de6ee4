"""A day's variance from the returns within it, which lie along the last axis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError
from mcsim.inference.batches import as_floats


def _within_days(returns: ArrayLike) -> Floats:
    values = as_floats("returns", returns)
    if not values.ndim or values.shape[-1] < 2:
        raise InputError("returns must have at least two a day, along its last axis")
    return values


def realised_variance(returns: ArrayLike) -> Any:
    """The sum of squared returns, jumps included.

    Parameters
    ----------
    returns : array
        The returns within a day lie along the last axis.

    Returns
    -------
    float or array
        One value for each day.

    References
    ----------
    A textbook estimator; see Barndorff-Nielsen and Shephard (2004).

    Examples
    --------
    >>> round(float(realised_variance([1, -1, 10, 1, -1])), 1)
    104.0
    """
    return np.square(_within_days(returns)).sum(axis=-1)


def bipower_variation(returns: ArrayLike) -> Any:
    """π/2 times the sum of the products of successive absolute returns.

    It is fairly robust to rare jumps.

    Parameters
    ----------
    returns : array
        The returns within a day lie along the last axis.

    Returns
    -------
    float or array
        One value for each day.

    References
    ----------
    Barndorff-Nielsen and Shephard (2004).

    Examples
    --------
    >>> round(float(bipower_variation([1, -1, 10, 1, -1])), 1)  # The jump counts for less.
    34.6
    """
    sizes = np.abs(_within_days(returns))
    return np.pi / 2 * (sizes[..., 1:] * sizes[..., :-1]).sum(axis=-1)
