"""The switching model as a DGP and as an error law, with its risk measures and its fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Floats
from mcsim.core.checks import check_count, check_fraction, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP, ErrorLaw, Errors
from mcsim.dgp.errors import Normal
from mcsim.dgp.switching import estimation, horizons
from mcsim.dgp.switching.chain import Filtered, Regimes, finite, log_densities

_LONGEST_HORIZON, _DATES_A_PARAMETER = 10_000, 3


class Portfolio(NamedTuple):
    weights: Array
    mean: float
    sd: float


class Fit(NamedTuple):
    """`standard_errors` has `transition`, `means` and `covariances`, shaped like the model's.

    They are NaN if the maximum is flat, or a probability is 0 or 1.
    """

    model: MarkovSwitching
    log_likelihood: float
    standard_errors: estimation.Parameters


def _as_returns(returns: ArrayLike, series: int | None = None) -> Floats:
    values = finite("returns", returns)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != (series or values.shape[1]):
        raise InputError(
            f"returns must have shape (dates, {series or 'series'}); got {values.shape}"
        )
    return values


@dataclass(frozen=True, kw_only=True)
class SwitchingErrors(Regimes, ErrorLaw):
    """Normal errors whose variance switches: the first series, less its regime's mean.

    The sign envelope is told each date's regime, and the full envelope is not.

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

    References
    ----------
    Hamilton (1989). The defaults are those of Taamouti (2007), chapter 3, Table 6.

    Examples
    --------
    >>> law = SwitchingErrors(means=[0, 0], covariances=[1, 9])
    >>> np.unique(law.draw(np.random.default_rng(1), size=10, n=50).scale).tolist()
    [1.0, 3.0]
    """

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        scale = self._roots[:, 0, 0][self._draw_regimes(rng, size, n)]
        return Errors(scale * rng.standard_normal((size, n)), scale)

    def log_odds(self, z: Floats) -> Floats:
        return Normal().log_odds(z)

    def log_density(self, z: Floats) -> Floats:
        return Normal().log_density(z)

    def log_likelihood(self, errors: Floats) -> Floats:
        spreads = self._roots[:, 0, 0]
        return self._filter(self.log_density(errors[..., None] / spreads) - np.log(spreads))[1]


@dataclass(frozen=True, kw_only=True)
class MarkovSwitching(Regimes, DGP):
    """Normal returns with Markov-switching means and covariances, after Hamilton (1989).

    A sample has `returns` (n, series) and `regimes`. With several series it also has the first as
    `y`, and the others as `x`.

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

    References
    ----------
    Hamilton (1989). The defaults are those of Taamouti (2007), chapter 3, Table 6.

    Examples
    --------
    >>> model = MarkovSwitching(n=100)
    >>> model.simulate(5, rng=1)["returns"].shape
    (5, 100, 2)
    >>> round(model.value_at_risk(alpha=0.05, horizon=5), 2)
    2.41
    """

    n: int = 250

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("n", self.n, 1, 10**7)

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        return self._draw_returns(rng, size, self.n)

    def assemble(self, shocks: Any) -> dict[str, Any]:
        returns, regimes = shocks
        pair = {"y": returns[..., 0], "x": returns[..., 1:]} if returns.shape[2] > 1 else {}
        return {"returns": returns, "regimes": regimes} | pair

    def as_error_law(self) -> SwitchingErrors:
        """Return the first series, less its regime's mean, as an error law.

        Returns
        -------
        SwitchingErrors
            It has the same regimes.
        """
        return SwitchingErrors(
            transition=self.transition,
            means=self.means,
            covariances=self.covariances,
            initial=self.initial,
        )

    def filter(self, returns: ArrayLike, probabilities: ArrayLike | None = None) -> Filtered:
        """Return each date's regime probabilities, given earlier returns; and the likelihood.

        Parameters
        ----------
        returns : array (dates,) or (dates, series)
            The observed returns.
        probabilities : array or None
            Those of the first date's regime; by default `initial`, or else the ergodic ones.

        Returns
        -------
        Filtered
            It has `probabilities` (dates + 1, regimes), whose last row is for the date after the
            sample, and `log_likelihood`.

        References
        ----------
        Hamilton (1989).
        """
        values = _as_returns(returns, self._means.shape[1])
        densities = log_densities(values, self._means, self._roots)
        predicted, totals = self._filter(densities[None], probabilities)
        return Filtered(predicted[0], float(totals[0]))

    def log_likelihood(self, returns: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """Return the log-likelihood of some returns.

        Parameters
        ----------
        returns, probabilities
            As in `filter`.

        Returns
        -------
        float
            The log density of all the returns together.
        """
        return self.filter(returns, probabilities).log_likelihood

    @classmethod
    def fit(cls, returns: ArrayLike, regimes: int = 2, starts: int = 6) -> Fit:
        """Maximise the likelihood from some starts. The calmest regime comes first.

        Parameters
        ----------
        returns : array (dates,) or (dates, series)
            The observed returns.
        regimes : int
            The number of regimes.
        starts : int
            The number of starting points. More of them make a local maximum less likely.

        Returns
        -------
        named tuple
            It has the fitted `model`, its `log_likelihood`, and the `standard_errors` of
            `transition`, `means` and `covariances`. Those are NaN if the maximum is flat, or a
            probability is 0 or 1.

        References
        ----------
        Hamilton (1989).
        """
        values = _as_returns(returns)
        check_count("regimes", regimes, 1, 20)
        check_count("starts", starts)
        m = values.shape[1]
        needed = max(_DATES_A_PARAMETER * regimes * (regimes - 1 + m * (m + 3) // 2), 20)
        if len(values) < needed:
            raise InputError(
                f"returns has {len(values)} dates (rows) of {m} series; that model needs {needed}"
            )
        best, errors = estimation.maximise(values, regimes, starts)
        model = cls(n=len(values), **{name: v.tolist() for name, v in best._asdict().items()})
        return Fit(model, model.log_likelihood(values), errors)

    def _dates(
        self, horizon: int, probabilities: ArrayLike | None, cumulative: bool
    ) -> tuple[Floats, int]:
        """Return the probabilities at the first date that counts, and how many do."""
        check_count("horizon", horizon, 1, _LONGEST_HORIZON)
        first, skipped = self._first(probabilities), 0 if cumulative else horizon - 1
        return first @ np.linalg.matrix_power(self._transition, skipped), horizon - skipped

    def _mixture(self, weights: ArrayLike | None, *dates: Any) -> horizons.NormalMixture:
        means, variances = self._portfolio(weights)
        days, chances = horizons.days_by_regime(self._transition, *self._dates(*dates))
        return horizons.NormalMixture(chances, days @ means, np.sqrt(days @ variances))

    def value_at_risk(
        self,
        weights: ArrayLike | None = None,
        alpha: float = 0.05,
        horizon: int = 1,
        probabilities: ArrayLike | None = None,
        cumulative: bool = True,
    ) -> float:
        """The loss of a portfolio that is exceeded with probability `alpha`.

        Parameters
        ----------
        weights : array or None
            The portfolio; by default equal shares.
        alpha : float
            The probability of a larger loss.
        horizon : int
            The number of dates ahead.
        probabilities : array or None
            Those of the next date's regime, such as the last row from `filter`; by default
            `initial`, or else the ergodic ones.
        cumulative : bool
            Whether the returns are summed over the horizon. If not, only its last date counts.

        Returns
        -------
        float
            The value at risk. A loss is positive.

        References
        ----------
        Taamouti (2007), chapter 3.
        """
        check_fraction("alpha", alpha)
        return -self._mixture(weights, horizon, probabilities, cumulative).quantile(alpha)

    def expected_shortfall(
        self,
        weights: ArrayLike | None = None,
        alpha: float = 0.05,
        horizon: int = 1,
        probabilities: ArrayLike | None = None,
        cumulative: bool = True,
    ) -> float:
        """The mean loss beyond the value at risk.

        Parameters
        ----------
        weights, alpha, horizon, probabilities, cumulative
            As in `value_at_risk`.

        Returns
        -------
        float
            The expected shortfall. A loss is positive.

        References
        ----------
        Taamouti (2007), chapter 3, whose printed formula leaves out the regimes' means and standard
        deviations.
        """
        check_fraction("alpha", alpha)
        return -self._mixture(weights, horizon, probabilities, cumulative).mean_below(alpha)

    def moments(
        self, horizon: int = 1, probabilities: ArrayLike | None = None, cumulative: bool = True
    ) -> tuple[Floats, Floats]:
        """Return the series' means and their covariance matrix.

        Parameters
        ----------
        horizon, probabilities, cumulative
            As in `value_at_risk`.

        Returns
        -------
        tuple of array
            The means (series,), and the covariances (series, series).

        References
        ----------
        Taamouti (2007), chapter 3.
        """
        dates = self._dates(horizon, probabilities, cumulative)
        return horizons.moments_of_sum(self._transition, self._means, self._covariances, *dates)

    def frontier(
        self,
        mean: float | None = None,
        horizon: int = 1,
        probabilities: ArrayLike | None = None,
        cumulative: bool = True,
    ) -> Portfolio:
        """The least risky portfolio with some `mean`, or of all. Its weights add up to 1.

        Parameters
        ----------
        mean : float or None
            The mean return that the portfolio must have; by default any.
        horizon, probabilities, cumulative
            As in `value_at_risk`.

        Returns
        -------
        Portfolio
            Its `weights`, `mean` and standard deviation `sd`.

        References
        ----------
        Taamouti (2007), chapter 3.
        """
        means, covariance = self.moments(horizon, probabilities, cumulative)
        weights = np.linalg.solve(covariance, np.ones(len(means)))
        weights /= weights.sum()
        if mean is not None:
            check_number("mean", mean)
            if np.ptp(means) <= 1e-12 * np.abs(means).max():
                raise InputError(f"mean cannot be chosen: every portfolio has {means[0]:.6g}")
            tilt = np.linalg.solve(covariance, excess := means - weights @ means)
            weights = weights + (mean - weights @ means) / (tilt @ excess) * tilt
        return Portfolio(
            weights, float(weights @ means), float(np.sqrt(weights @ covariance @ weights))
        )
