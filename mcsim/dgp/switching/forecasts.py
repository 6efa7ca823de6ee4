"""A portfolio's returns beside forecasts of its value at risk, for studies of backtests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import check_count, check_fraction, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP
from mcsim.dgp.switching.chain import Regimes, log_densities
from mcsim.kernels.regimes import mixture_quantiles


@dataclass(frozen=True, kw_only=True)
class RiskForecasts(Regimes, DGP):
    """A switching portfolio's `returns`, each with a forecast `var` of its value at risk at `p`.

    Under the null the forecasts are right. Its envelope limits the power of tests that see only the
    hits.

    Parameters
    ----------
    transition : matrix
        Row i has the probabilities of moving from regime i to each regime.
    means : list
        For each regime, the mean of each series; or one number, for one series.
    covariances : list
        For each regime, the covariance matrix; or the variance, for one series.
    initial : list or None
        The probabilities of the first date's regime; by default the ergodic ones.
    n : int
        The number of dates.
    p : float
        The share of hits that the forecasts promise.
    excess : float
        Hits come at this multiple of p.
    static : bool
        The forecast ignores past returns, so that its hits cluster.
    weights : list or None
        The portfolio; by default equal shares.

    References
    ----------
    The design is mcsim's own. The returns follow the model of Taamouti (2007), chapter 3, Table 6.

    Examples
    --------
    >>> sample = RiskForecasts(n=250, p=0.05).simulate(40, rng=1)
    >>> round(float(np.mean(sample["returns"] < -sample["var"])), 2)
    0.05
    """

    n: int = 250
    p: float = 0.01
    excess: float = 1.0
    static: bool = False
    weights: Sequence[float] | None = None

    shared: ClassVar = ("p", "excess", "static", "weights")
    null: ClassVar = {"excess": 1, "static": False}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("n", self.n, 2, 10**7)
        check_fraction("p", self.p)
        check_positive("excess", self.excess)
        if self.excess * self.p >= 0.5:
            raise InputError("excess × p is the share of hits, and must be below one half")
        self._portfolio(self.weights)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        returns = self._draw_returns(rng, size, self.n)[0]
        return returns, self._filter(log_densities(returns, self._means, self._roots))[0][:, :-1]

    def _quantiles(self, chances: Floats) -> Floats:
        means, variances = self._portfolio(self.weights)
        rows, level = frozen(chances.reshape(-1, len(means))), float(self.excess * self.p)
        found = mixture_quantiles(rows, frozen(means), frozen(np.sqrt(variances)), level)
        return found.reshape(chances.shape[:-1])

    def assemble(self, shocks: tuple[Floats, Floats]) -> dict[str, Floats]:
        series, chances = shocks
        returns = (series * self._weights(self.weights)).sum(axis=2)
        var = -self._quantiles(self.ergodic_probabilities if self.static else chances)
        return {"returns": returns, "var": var + 0 * returns, "p": np.full(len(returns), self.p)}

    def _log_chance_of(self, hits: Floats) -> Floats:
        """A static forecast is hit at each regime's own rate."""
        rates = np.full(len(self._means), self.excess * self.p)
        if self.static:
            means, variances = self._portfolio(self.weights)
            z = (self._quantiles(self.ergodic_probabilities) - means) / np.sqrt(variances)
            rates = special.ndtr(z).clip(1e-300, 1 - 1e-16)
        return self._filter(np.where(hits[..., None], np.log(rates), np.log1p(-rates)))[1]

    def log_likelihoods(self, samples: Any, points: Sequence[Mapping[str, Any]]) -> Floats:
        """Return the log probability of each sample's hits, were some options different.

        Parameters
        ----------
        samples : mapping
            A batch of this DGP's samples.
        points : list of mappings
            Each gives other values to some options.

        Returns
        -------
        array (points, rows)
            The log probabilities.
        """
        hits = samples["returns"] < -samples["var"]
        return np.array([replace(self, **point)._log_chance_of(hits) for point in points])
