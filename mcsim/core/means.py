"""Mean functions f(x, β), shared by the DGPs and the tests."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_choice
from mcsim.core.exceptions import InputError

#: A built-in name, or a function of one sample's x (n, k) and β that returns n values.
Mean = Literal["linear", "exp"] | Callable[[Floats, Floats], ArrayLike]


def count_coefficients(mean: Mean, k: int, *given: ArrayLike) -> int:
    """One a regressor, except that a user's function has as many as the longest vector given."""
    if not callable(mean):
        check_choice("mean", mean, ("linear", "exp"))
        return k
    longest = max(np.size(vector) for vector in given)
    return longest if longest > 1 else k


def evaluate_mean(mean: Mean, x: Floats, beta: Floats) -> Floats:
    """Return f(x, β) for a batch x (rows, n, k); β is one vector, or one for each row."""
    if callable(mean):
        betas = np.broadcast_to(beta, (len(x), beta.shape[-1]))
        values = np.array([mean(*pair) for pair in zip(x, betas, strict=True)], dtype=float)
        if values.shape not in (x.shape[:2], (*x.shape[:2], 1)):
            raise InputError(
                f"mean must return {x.shape[1]} values, one an observation; got shape "
                f"{values.shape[1:]}"
            )
        return values.reshape(x.shape[:2])
    # Not a matrix product: BLAS may round a row differently from one batch to another.
    with np.errstate(over="ignore", invalid="ignore"):
        index = x[..., 0] * beta[..., 0, None]
        for j in range(1, x.shape[2]):
            index += x[..., j] * beta[..., j, None]
        return np.exp(index) if mean == "exp" else index
