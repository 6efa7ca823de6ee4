"""Argument checks. Each message starts with the argument's name, so a study can prefix its key."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def check_number(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    """Require a finite number in the closed interval [low, high]."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number; got {value!r}")
    if not low <= value <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {bounds}; got {value:g}")


def check_positive(name: str, value: float) -> None:
    check_number(name, value)
    if value <= 0:
        raise InputError(f"{name} must be positive; got {value:g}")


def check_fraction(name: str, value: float) -> None:
    check_number(name, value)
    if not 0 < value < 1:
        hint = f". For {value:g}%, write {value / 100:g}" if 1 <= value < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1; got {value:g}{hint}")


def check_count(name: str, value: int, low: int = 1, high: float = math.inf) -> None:
    if not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number; got {value!r}")
    check_number(name, value, low, high)


def as_coefficients(name: str, value: ArrayLike, k: int) -> Floats:
    """Return one finite coefficient for each of k regressors; a single number serves for all."""
    try:
        coefficients = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers; got {value!r}") from None
    if coefficients.shape not in ((1,), (k,)):
        regressors = "is 1 regressor" if k == 1 else f"are {k} regressors"
        raise InputError(
            f"{name} has {coefficients.size} entries but there {regressors}. A list is one vector; "
            "a sweep is written without brackets, or under `sweep:` in a file"
        )
    if not np.isfinite(coefficients).all():
        raise InputError(f"{name} must be finite; got {value!r}")
    return coefficients if coefficients.size == k else np.full(k, coefficients[0])
