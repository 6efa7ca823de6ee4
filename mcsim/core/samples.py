"""What a DGP hands to tests."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from mcsim.core.arrays import Floats

LogOdds = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Truth:
    """What only an oracle knows about a batch: the envelopes and true weights use it.

    Attributes
    ----------
    effect : array (rows, n)
        The median of y less its value under the null. At the null itself, its derivative in β.
    at_null : bool
        Whether the null hypothesis holds.
    scale : array (rows, n), or None for 1
        The scale of each error, given the past.
    log_odds : callable
        z ↦ log P(z + ε > 0)/P(z + ε < 0) for errors of unit scale.
    log_likelihood : callable or None
        (errors, x) ↦ the log density of each whole sample, were those its errors.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(beta=0.2).simulate(5, rng=1)
    >>> sample.truth.at_null, bool((sample.truth.effect == 0.2 * sample.x[..., 0]).all())
    (False, True)
    """

    effect: Floats
    at_null: bool
    scale: Floats | None
    log_odds: LogOdds
    log_likelihood: Callable[[Floats, Floats], Floats] | None = None

    def rows(self, which: slice) -> Truth:
        scale = None if self.scale is None else self.scale[which]
        return replace(self, effect=self.effect[which], scale=scale)


@dataclass(frozen=True)
class Sample:
    """A batch of samples.

    Attributes
    ----------
    y : array (rows, n)
        The series to explain, with a row for each sample.
    x : array (rows, n, k)
        Row t holds the regressors that meet y[t]. There is no constant column.
    context : dict
        Facts about the model, such as `beta0` and `intercept`. A test gets those it names.
    null_mean : array (rows, n), or None for 0
        The mean under the null. A test that takes no `beta0` gets y less this.
    truth : Truth or None
        What envelopes and true weights need, if the DGP knows it.
    facts : dict
        Numbers that the DGP worked out for its cell. They become coordinates of the surface.
    series : (y, x) or None
        A vector process's series of the same dates, from which the pairs above were taken.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=50, k=2).simulate(5, rng=1)
    >>> sample.y.shape, sample.x.shape
    ((5, 50), (5, 50, 2))
    """

    y: Floats
    x: Floats
    context: dict[str, Any] = field(default_factory=dict)
    null_mean: Floats | None = None
    truth: Truth | None = None
    facts: dict[str, float] = field(default_factory=dict)
    series: tuple[Floats, Floats] | None = None

    def same_dates(self) -> tuple[Floats, Floats]:
        """Return y(t) and x(t), taking a regression's x to have been lagged once."""
        return self.series or (self.y[:, :-1], self.x[:, 1:])

    def rows(self, which: slice) -> Sample:
        return replace(
            self,
            y=self.y[which],
            x=self.x[which],
            null_mean=None if self.null_mean is None else self.null_mean[which],
            truth=None if self.truth is None else self.truth.rows(which),
            series=self.series and (self.series[0][which], self.series[1][which]),
        )
