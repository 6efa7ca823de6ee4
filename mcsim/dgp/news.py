"""Good and bad news as causes of volatility (Taamouti 2007, §2.4)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import check_choice, check_count
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP, ErrorLaw, Errors, as_error_law
from mcsim.core.samples import Sample
from mcsim.dgp.volatility import Garch


def bad_and_good_news(returns: Floats, window: int = 0) -> Floats:
    """Return, on one more axis, the parts of each return below and above the mean of the last few.

    The first `window` dates are left out.
    """
    news = returns[..., window:]
    if window:
        sums = np.cumsum(returns, axis=-1) - returns
        news = news - (sums[..., window:] - sums[..., :-window]) / window
    return np.stack([np.minimum(news, 0), np.maximum(news, 0)], axis=-1)


@dataclass(frozen=True, kw_only=True)
class News(DGP):
    """The errors are returns. y is their log variance, and x one kind of news and then the other.

    With `auxiliary=1`, a causality method asks what the first kind adds to the second.

    Parameters
    ----------
    n : int
        The number of (y, lagged x) pairs.
    news : str
        The first kind: 'bad' is min(return, 0), and 'good' is max(return, 0).
    window : int
        If not 0, the mean of so many earlier returns is first taken off each.
    burn_in : int
        Dates simulated and dropped.
    literal : bool
        Follow the thesis's equations to the letter: the standardised shock drives the variance in
        place of the return, and a return has the variance of the date before.
    errors : ErrorLaw
        The law of the returns, whose variance must vary; by default `Garch()`.

    References
    ----------
    The thesis of Taamouti (2007), §2.4.

    Examples
    --------
    >>> sample = News(n=100, news="bad").simulate(5, rng=1)
    >>> sample.x.shape, float(sample.x[..., 0].max()), float(sample.x[..., 1].min())
    ((5, 100, 2), 0.0, 0.0)
    """

    n: int = 2000
    news: Literal["bad", "good"] = "bad"
    window: int = 0
    burn_in: int = 1000
    literal: bool = False
    errors: ErrorLaw = field(default_factory=Garch)

    shared: ClassVar = ("news", "literal")

    def __post_init__(self) -> None:
        check_count("n", self.n, 2, 10**7)
        check_count("burn_in", self.burn_in, 1, 10**7)
        check_count("window", self.window, 0, self.burn_in - 1)
        check_choice("news", self.news, ("bad", "good"))
        (law := as_error_law(self.errors)).check(self.burn_in + self.n + 1)
        if law.scale_of(np.ones((1, 2))) is None:
            raise InputError("news needs errors whose variance follows them, as with errors=garch")

    def draw(self, rng: np.random.Generator, size: int) -> Errors:
        return self.errors.draw(rng, size, self.burn_in + self.n + 1)

    def assemble(self, shocks: Errors) -> Sample:
        returns, scale = shocks
        assert scale is not None
        with np.errstate(all="ignore"):
            if self.literal:
                scale = np.asarray(self.errors.scale_of(z := returns / scale))
                returns = np.roll(scale, 1, axis=1) * z
            y, x = 2 * np.log(scale), bad_and_good_news(returns, self.window)
        y, x = y[:, -self.n - 1 :], x[:, -self.n - 1 :, :: 1 if self.news == "bad" else -1]
        return Sample(frozen(y[:, 1:]), frozen(x[:, :-1]), series=(frozen(y), frozen(x)))
