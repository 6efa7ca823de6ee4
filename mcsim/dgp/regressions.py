"""Regressions y(t) = μ + f(x(t), β) + ε(t), with fixed or with autoregressive regressors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import as_coefficients, check_count, check_number, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP, ErrorLaw, Errors, as_error_law
from mcsim.core.means import Mean, count_coefficients, evaluate_mean
from mcsim.core.samples import Sample, Truth
from mcsim.dgp.calibration import distance_with_power, envelope_power_in
from mcsim.dgp.errors import Normal
from mcsim.kernels.jit import kernel

_MAX_ENTRIES = 10**7
_CALIBRATION_ROWS, _CALIBRATION_VALUES = 2000, 200_000
_LARGEST_KEPT = 1000  # Values of x in a sample, if the calibration's draws are to stay in memory.
_INTERCEPT_REACH = 3.0  # The errors have unit scale.


class _Shocks(NamedTuple):
    x: Floats
    errors: Errors


@dataclass(frozen=True, kw_only=True)
class _Regression(DGP):
    """The options of every regression."""

    n: int = 50
    k: int = 1
    beta: float | Sequence[float] = 0.0
    envelope_power: float = 0.0
    beta0: float | Sequence[float] = 0.0
    intercept: bool = False
    mu: float = 0.0
    mu0: float = 0.0
    mean: Mean = "linear"
    errors: ErrorLaw = field(default_factory=Normal)

    shared: ClassVar = ("beta", "envelope_power", "beta0", "intercept", "mu", "mu0", "mean")
    null: ClassVar = {"beta": "beta0", "envelope_power": 0}
    tells_truth: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "errors", as_error_law(self.errors))
        check_count("n", self.n, 2, _MAX_ENTRIES)
        check_count("k", self.k, 1, min(self.n - 1, _MAX_ENTRIES // self.n))
        self._coefficients()
        for name in ("mu", "mu0"):
            check_number(name, getattr(self, name))
            if getattr(self, name) and not self.intercept:
                raise InputError(f"{name} is an intercept, so it needs intercept=true")
        self.errors.check(self.n)
        if self.envelope_power:
            check_number("envelope_power", abs(self.envelope_power), 0.06, 0.999)
            if np.any(self.beta) and not np.array_equal(*self._coefficients()):
                raise InputError("envelope_power chooses beta, so give only one of the two")

    def _coefficients(self) -> tuple[Floats, Floats]:
        size = count_coefficients(self.mean, self.k, self.beta, self.beta0)
        return as_coefficients("beta", self.beta, size), as_coefficients("beta0", self.beta0, size)

    @cached_property
    def _true_beta(self) -> Floats:
        beta, beta0 = self._coefficients()
        if not self.envelope_power:
            return beta
        if self._is_plain_data and self.n * self.k <= _LARGEST_KEPT:
            power_at = partial(_known_power, replace(self, envelope_power=0.0))
        else:
            power_at = partial(self._power_at, self._calibration_shocks())
        side, power = np.sign(self.envelope_power), abs(self.envelope_power)
        return beta0 + side * distance_with_power(lambda d: power_at(side * d), power)

    @property
    def _is_plain_data(self) -> bool:
        """Whether equal options mean an equal law, as a user's code cannot promise."""
        is_built_in = (
            type(self).__module__ == __name__
            and type(self.errors).__module__ == Normal.__module__
            and isinstance(self.mean, str)
        )
        with suppress(TypeError):  # An option may be a list.
            hash(self)
            return is_built_in
        return False

    def _calibration_shocks(self) -> _Shocks:
        """Draws of its own, so that the grid is the same for every seed."""
        rows = max(min(_CALIBRATION_ROWS, _CALIBRATION_VALUES // self.n), 200)
        return self.draw(np.random.default_rng(0), rows)

    def _power_at(self, shocks: _Shocks, distance: float) -> float:
        return envelope_power_in(self._build(shocks, self._coefficients()[1] + distance))

    def assemble(self, shocks: _Shocks) -> Sample:
        return self._build(shocks, self._true_beta)

    def _log_likelihood(self, errors: Floats, x: Floats) -> Floats:
        return self.errors.log_likelihood(errors)

    @property
    def _is_shift_invariant(self) -> bool:
        """Whether the intercept is integrated out of the likelihood, which needs a closed form."""
        return self.intercept and type(self.errors) is Normal

    def nuisance_ranges(self, stated: Mapping[str, Any]) -> dict[str, Any]:
        """Return the nuisance parameters, among which an intercept counts too.

        An envelope for some values of the intercept is also an upper limit for tests that allow for
        all its values.

        Parameters
        ----------
        stated : mapping
            The study's nuisance parameters, each with its range.

        Returns
        -------
        dict
            The same, with a range for `mu` where the likelihood needs one.
        """
        if not self.intercept or self._is_shift_invariant:
            return dict(stated)
        return {"mu": (self.mu - _INTERCEPT_REACH, self.mu + _INTERCEPT_REACH)} | dict(stated)

    def _errors_in(self, samples: Sample) -> Floats:
        return samples.y - self.mu - evaluate_mean(self.mean, samples.x, self._true_beta)

    def _log_density(self, samples: Sample) -> Floats:
        errors = self._errors_in(samples)
        if self._is_shift_invariant:
            errors = errors - errors.mean(axis=1, keepdims=True)
        return self.errors.log_likelihood(errors)

    def log_likelihoods(self, samples: Sample, points: Sequence[Mapping[str, Any]]) -> Floats:
        """Return the log density of each sample, were some options different.

        Under standard normal errors, an intercept is integrated out.

        Parameters
        ----------
        samples : Sample
            A batch of this DGP's samples.
        points : list of mappings
            Each gives other values to some options.

        Returns
        -------
        array (points, rows)
            The log densities, up to a constant that all points share.
        """
        return np.array([self._with(point)._log_density(samples) for point in points])

    @cached_property
    def _calibrated(self) -> dict[str, Self]:
        return {}

    def _with(self, changes: Mapping[str, Any]) -> Self:
        """A law that has worked to find its β is kept."""
        if all(np.array_equal(getattr(self, name), value) for name, value in changes.items()):
            return self
        law = replace(self, **changes)
        return self._calibrated.setdefault(repr(changes), law) if law.envelope_power else law

    def _build(self, shocks: _Shocks, beta: Floats) -> Sample:
        x, (errors, scale) = shocks
        beta0 = self._coefficients()[1]
        at_null = bool((beta == beta0).all()) and self.mu == self.mu0
        with np.errstate(over="ignore", invalid="ignore"):
            median = evaluate_mean(self.mean, x, beta)
            if self.mu:
                median += self.mu
            y, effect, null_mean = median + errors, median, None
            if self.mean != "linear" or beta0.any() or self.mu0:
                null_mean = self.mu0 + evaluate_mean(self.mean, x, beta0)
                effect = median - null_mean
                # Where the mean dwarfs the errors, y has lost them to rounding.
                y[np.abs(null_mean) > 1e12 * (1.0 if scale is None else scale)] = np.nan
            if at_null:
                effect = self._slope_at(x, beta0)
        context = {"beta0": beta0, "intercept": self.intercept, "mu0": self.mu0, "mean": self.mean}
        truth = Truth(effect, at_null, scale, self.errors.log_odds, self._log_likelihood)
        return Sample(frozen(y), x, context, null_mean, truth, {"beta": float(beta[0])})

    def _slope_at(self, x: Floats, beta0: Floats) -> Floats:
        if self.mean == "linear":
            return evaluate_mean("linear", x, np.ones(self.k))
        step = 1e-6 / max(1.0, float(np.abs(beta0).max()))
        above, below = (evaluate_mean(self.mean, x, beta0 + s) for s in (step, -step))
        return (above - below) / (2 * step)


_last_shocks = lru_cache(1)(_Regression._calibration_shocks)


@lru_cache(4096)
def _known_power(law: _Regression, distance: float) -> float:
    """The searches for a design's powers begin alike, and a run repeats those of its trial."""
    return law._power_at(_last_shocks(law), distance)


@dataclass(frozen=True, kw_only=True)
class FixedRegressor(_Regression):
    """A regression on regressors that stay the same in every replication.

    y(t) = μ + f(x(t), β) + ε(t).

    Parameters
    ----------
    n : int
        The number of (y, x) pairs that a test sees.
    k : int
        The number of regressors.
    beta : float or list
        The true coefficients. One number serves for every regressor.
    envelope_power : float
        If not 0, this chooses β: the value at which the one-sided sign envelope has about this
        power at the 5% level. A negative number takes β below β0.
    beta0 : float or list
        The coefficients under the null hypothesis.
    intercept : bool
        Whether the model, and so each test, has an intercept.
    mu, mu0 : float
        The true intercept, and its value under the joint null of the sign tests.
    mean : 'linear', 'exp' or function
        f(x, β): x'β, exp(x'β), or a function of one sample's x (n, k) and β.
    errors : ErrorLaw
        The law of the errors; by default standard normal.
    x : list or None
        The regressors: n numbers, or n rows of k. By default, one draw from an equal mixture of
        N(0, 1) and χ²(1).
    x_seed : int
        The seed of that draw. A larger n extends the same series.
    x_scale : float
        A factor on the regressors.

    References
    ----------
    Dufour and Taamouti (2010), §6.1.

    Examples
    --------
    >>> sample = FixedRegressor(n=3, x=[1, 2, 4]).simulate(5, rng=1)
    >>> sample.x[-1, :, 0].tolist()
    [1.0, 2.0, 4.0]
    """

    x: Sequence[float] | Sequence[Sequence[float]] | None = None
    x_seed: int = 0
    x_scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("x_seed", self.x_seed, 0)
        check_positive("x_scale", self.x_scale)
        if self.x is not None:
            self.regressors()

    def regressors(self) -> Floats:
        """Return the regressors.

        Returns
        -------
        array (n, k)
            They include the factor `x_scale`.
        """
        if self.x is None:
            streams = (np.random.default_rng([self.x_seed, j]) for j in range(self.k))
            normal, coin = np.stack([rng.standard_normal((self.n, 2)) for rng in streams]).T
            return self.x_scale * np.where(coin > 0, normal, normal**2)
        try:
            given = np.array(self.x, dtype=float).reshape(len(self.x), -1)
        except (TypeError, ValueError):
            raise InputError("x must be a list of numbers, or of rows of equal length") from None
        if given.shape != (self.n, self.k):
            rows, columns = given.shape
            raise InputError(
                f"x has {rows} rows and {columns} columns, but n = {self.n} and k = {self.k}; "
                "make them agree, or set dgp.x=null to have the regressors drawn"
            )
        if not np.isfinite(given).all():
            raise InputError("x must be finite")
        return self.x_scale * given

    def draw(self, rng: np.random.Generator, size: int) -> _Shocks:
        x = np.broadcast_to(self.regressors(), (size, self.n, self.k))
        return _Shocks(frozen(x), self.errors.draw(rng, size, self.n))


class _Run(NamedTuple):
    """Laws that differ from one only in θ: by how much, and their spreads of x(0), as columns."""

    law: Predictive
    change: Floats
    spreads: Floats


@kernel
def _autoregress(noise: Floats, errors: Floats, theta: float, rho: float, start: float) -> Floats:
    """Row 0 of `noise` times `start` is x(0); row t feeds x(t), together with ε(t)."""
    size, n, k = noise.shape
    x, own = np.empty_like(noise), math.sqrt(1 - rho * rho)
    for r in range(size):
        for j in range(k):
            x[r, 0, j] = level = start * noise[r, 0, j]
            for t in range(1, n):
                x[r, t, j] = level = theta * level + (rho * errors[r, t - 1] + own * noise[r, t, j])
    return x


@dataclass(frozen=True, kw_only=True)
class Predictive(_Regression):
    """A predictive regression on lagged AR(1) regressors, with feedback from the errors.

    y(t) = β x(t − 1) + ε(t) and x(t) = θ x(t − 1) + ρ ε(t) + √(1 − ρ²) w(t), with w standard
    normal. Several regressors have independent w.

    Parameters
    ----------
    n : int
        The number of (y, x) pairs that a test sees.
    k : int
        The number of regressors.
    beta : float or list
        The true coefficients. One number serves for every regressor.
    envelope_power : float
        If not 0, this chooses β: the value at which the one-sided sign envelope has about this
        power at the 5% level. A negative number takes β below β0.
    beta0 : float or list
        The coefficients under the null hypothesis.
    intercept : bool
        Whether the model, and so each test, has an intercept.
    mu, mu0 : float
        The true intercept, and its value under the joint null of the sign tests.
    mean : 'linear', 'exp' or function
        f(x, β): x'β, exp(x'β), or a function of one sample's x (n, k) and β.
    errors : ErrorLaw
        The law of the errors; by default standard normal.
    theta : float
        The autoregressive coefficient θ. Unit and explosive roots are allowed.
    rho : float
        The feedback ρ, in [−1, 1].
    start_sd : float or None
        x(0) is normal with this standard deviation: by default 1/√(1 − θ²), and 1 if θ² ≥ 1.

    References
    ----------
    Salehzadeh Nobari (2020), §1.5.1.

    Examples
    --------
    >>> sample = Predictive(n=100, beta=0.2, theta=0.99, rho=-0.95).simulate(5, rng=1)
    >>> sample.y.shape, sample.x.shape
    ((5, 100), (5, 100, 1))
    """

    theta: float = 0.9
    rho: float = 0.0
    start_sd: float | None = None

    nuisance: ClassVar = {"theta": (0.0, 1.0)}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("theta", self.theta)
        check_number("rho", self.rho, -1, 1)
        if self.start_sd is not None:
            check_number("start_sd", self.start_sd, 0)
        if self.n * math.log(max(abs(self.theta), 1)) > 650:
            raise InputError(
                f"theta is {self.theta:g}, and its power n = {self.n} is beyond floating point"
            )

    def _log_likelihood(self, errors: Floats, x: Floats) -> Floats:
        """Under feedback the regressors' shocks tell about the errors, and so about β."""
        own = x[:, 1:] - self.theta * x[:, :-1] - self.rho * errors[:, :-1, None]
        # At |ρ| = 1 they reveal β exactly; the floor keeps the ratio finite.
        of_x = -0.5 * np.square(own).sum(axis=(1, 2)) / max(1 - self.rho**2, 1e-14)
        return self.errors.log_likelihood(errors) + (of_x if self.rho else 0.0)

    def _log_densities(self, samples: Sample, change: Floats, spreads: Floats) -> Floats:
        """The regressors' part is quadratic in θ, so a few sums serve all its values."""
        errors, x, variance = self._errors_in(samples), samples.x, max(1 - self.rho**2, 1e-14)
        lagged = x[:, :-1]
        own = x[:, 1:] - self.theta * lagged - self.rho * errors[:, :-1, None]
        pairs = ((own, own), (own, lagged), (lagged, lagged))
        a, b, c = (np.einsum("rtj,rtj->r", *pair) for pair in pairs)
        of_x = (a - 2 * change * b + change**2 * c) / variance + own[0].size * math.log(variance)
        if self.start_sd != 0:
            of_x += np.square(x[:, 0]).sum(axis=1) / spreads**2 + 2 * self.k * np.log(spreads)
        if self._is_shift_invariant:  # The integral over a shift of y, of a normal density.
            shocks = own.sum(axis=(1, 2)) - change * lagged.sum(axis=(1, 2))
            precision = self.n + own[0].size * self.rho**2 / variance
            score = errors.sum(axis=1) - self.rho * shocks / variance
            of_x += math.log(precision) - score**2 / precision
        return self.errors.log_likelihood(errors) - of_x / 2

    def _runs_in(self, points: Sequence[Mapping[str, Any]]) -> Iterator[_Run]:
        """Points that differ only in θ mostly come in runs."""

        def others(point: Mapping[str, Any]) -> Mapping[str, Any]:
            if point.get("envelope_power", self.envelope_power):  # Then β depends on θ.
                return point
            return {**point, "theta": self.theta}

        for changes, alike in itertools.groupby(points, others):
            law, thetas = self._with(changes), [float(p.get("theta", self.theta)) for p in alike]
            spreads = [law._start_sd(theta) for theta in thetas]
            yield _Run(law, np.array(thetas)[:, None] - law.theta, np.array(spreads)[:, None])

    @cached_property
    def _last_runs(self) -> list[tuple[list[dict[str, Any]], list[_Run]]]:
        return []

    def log_likelihoods(self, samples: Sample, points: Sequence[Mapping[str, Any]]) -> Floats:
        # A mixture asks for the same points in one batch after another.
        runs = next((runs for last, runs in self._last_runs if last == points), None)
        if runs is None:
            runs = list(self._runs_in(points))
            self._last_runs[:] = [([*map(dict, points)], runs)]
        return np.concatenate([law._log_densities(samples, *columns) for law, *columns in runs])

    def _start_sd(self, theta: float) -> float:
        if self.start_sd is not None:
            return float(self.start_sd)
        return 1 / math.sqrt(1 - theta**2) if abs(theta) < 1 else 1.0

    def draw(self, rng: np.random.Generator, size: int) -> _Shocks:
        errors = self.errors.draw(rng, size, self.n)
        noise = frozen(rng.standard_normal((size, self.n, self.k)))
        theta, rho = float(self.theta), float(self.rho)
        x = _autoregress(noise, frozen(errors.values), theta, rho, self._start_sd(theta))
        return _Shocks(frozen(x), errors)
