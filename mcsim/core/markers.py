"""How a function tells mcsim the way it wants to be called."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def batched(function: Function) -> Function:
    """Mark a test or estimator as taking many samples in one call.

    It gets `y` of shape (replications, n) and `x` of shape (replications, n, k), and returns one
    value a replication. A row's value must not depend on the other rows.
    """
    function.mcsim_batched = True  # type: ignore[attr-defined]
    return function


def is_batched(function: object) -> bool:
    return getattr(function, "mcsim_batched", False) is True


def on_series(function: Function) -> Function:
    """Mark a test or estimator as building its own lags, as causality methods do.

    It gets y(t) and x(t) of the same dates, where other tests get y(t) beside x(t − 1).
    """
    function.mcsim_on_series = True  # type: ignore[attr-defined]
    return function


def is_on_series(function: object) -> bool:
    return getattr(function, "mcsim_on_series", False) is True
