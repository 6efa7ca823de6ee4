"""How a function tells mcsim the way it wants to be called."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def _has_mark(function: object, mark: str) -> bool:
    marked = (function, getattr(function, "func", None))  # A functools.partial hides its marks.
    return any(getattr(each, mark, False) is True for each in marked)


def batched(function: Function) -> Function:
    """Mark a method or a DGP as handling many samples in one call.

    Each array then has a leading axis of replications. A method returns one value a replication,
    which must not depend on the others. A DGP takes their number as `size`.

    Parameters
    ----------
    function : function
        A method, or a DGP that takes `rng` and `size`.

    Returns
    -------
    function
        The same function, marked. Your own calls of it work as before.

    Examples
    --------
    >>> import mcsim
    >>> @mcsim.batched
    ... def noise(rng, size, n=25):
    ...     return rng.normal(size=(size, n))
    >>> @mcsim.batched
    ... def mean(y):
    ...     return {"estimate": y.mean(axis=1)}
    >>> surface = mcsim.simulate(noise, [mean], estimand=0, quiet=True)
    >>> round(surface["rmse"].max().item(), 1)
    0.2
    """
    function.mcsim_batched = True  # type: ignore[attr-defined]
    return function


def is_batched(function: object) -> bool:
    return getattr(function, "mcsim_batched", False) is True


def on_series(function: Function) -> Function:
    """Mark a test or estimator as building its own lags, as causality methods do.

    It gets y(t) and x(t) of the same dates, where other tests get y(t) beside x(t − 1).

    Parameters
    ----------
    function : function
        A test or an estimator of y and x.

    Returns
    -------
    function
        The same function, marked. Your own calls of it work as before.

    Examples
    --------
    >>> import mcsim
    >>> from scipy import stats
    >>> @mcsim.on_series
    ... def two_back(y, x):
    ...     return stats.pearsonr(y[2:], x[:-2, 0])
    >>> surface = mcsim.run("granger", tests=[two_back], replications=20, quiet=True)
    >>> surface["n_ok"].min().item()
    20
    """
    function.mcsim_on_series = True  # type: ignore[attr-defined]
    return function


def is_on_series(function: object) -> bool:
    return _has_mark(function, "mcsim_on_series")


def global_random(function: Function) -> Function:
    """Mark code that draws from the global generators of NumPy or `random`, and not from `rng`.

    mcsim then seeds those, and numba's, for each replication; for each batch if the code is
    `batched`. The code must not seed them itself. A DGP so marked need not take `rng`.

    Parameters
    ----------
    function : function
        A DGP, an error law or a method.

    Returns
    -------
    function
        The same function, marked. Your own calls of it work as before.

    Examples
    --------
    >>> import mcsim
    >>> import numpy as np
    >>> @mcsim.global_random
    ... def legacy(n=25):
    ...     return np.random.randn(n)
    >>> surface = mcsim.simulate(legacy, {"mean": lambda y: {"estimate": y.mean()}}, quiet=True)
    >>> round(surface["mean"].max().item(), 1) == 0
    True
    """
    function.mcsim_global_random = True  # type: ignore[attr-defined]
    return function


def is_global_random(function: object) -> bool:
    return _has_mark(function, "mcsim_global_random")


def on_model(form: Callable[..., Any] | None = None) -> Callable[[Function], Function]:
    """Mark a built-in envelope that takes a cell's model, or has another `form` which does."""

    def mark(function: Function) -> Function:
        function.mcsim_model_form = form or function  # type: ignore[attr-defined]
        return function

    return mark


def model_form(function: object) -> Any:
    return getattr(function, "mcsim_model_form", None)


def revised(revision: int) -> Callable[[Function], Function]:
    """Mark a built-in whose numbers have changed, so that old and new results never mix."""

    def mark(function: Function) -> Function:
        function.mcsim_revision = revision  # type: ignore[attr-defined]
        return function

    return mark


def revision_of(function: object) -> int:
    return getattr(function, "mcsim_revision", 1)


class Caveats(NamedTuple):
    """What the reader of a built-in's result must be told.

    Attributes
    ----------
    errors : str
        What it assumes of them, if that frees it from the intercept.
    centres_on_past : bool
        Whether it loses most of its power to a persistent predictor, unless the intercept is known.
    on_interval : str
        What its interval must not be taken for.
    invalid_options : function
        Takes its options by name, and says what is known to be wrong with them.
    """

    errors: str = ""
    centres_on_past: bool = False
    on_interval: str = ""
    invalid_options: Callable[..., list[str]] = lambda **_: []


def with_caveats(**caveats: Any) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        function.mcsim_caveats = Caveats(**caveats)  # type: ignore[attr-defined]
        return function

    return mark


def caveats_of(function: object) -> Caveats:
    return getattr(function, "mcsim_caveats", Caveats())
