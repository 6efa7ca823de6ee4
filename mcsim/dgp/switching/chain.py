"""The regimes' chain, and the normal laws that go with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Floats, Integers, frozen
from mcsim.core.exceptions import InputError
from mcsim.kernels.regimes import draw_regimes, filter_regimes

Matrix = Sequence[Sequence[float]]

_ROUNDING = 1e-5  # Printed probabilities may miss 1 by so much.


def finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if not array.size:
        raise InputError(f"{name} must hold numbers, in rows of equal length")
    if len(bad := np.argwhere(~np.isfinite(np.atleast_1d(array)))):
        raise InputError(f"{name} must be finite, and its row {bad[0, 0]} is not")
    return array


def as_probabilities(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = finite(name, values)
    if array.shape != shape or (array < 0).any() or (abs(array.sum(-1) - 1) > _ROUNDING).any():
        what = f"{shape[0]} rows, each of " if len(shape) > 1 else ""
        raise InputError(f"{name} must be {what}{shape[-1]} probabilities that add up to 1")
    return array / array.sum(axis=-1, keepdims=True)


def log_densities(returns: Floats, means: Floats, roots: Array) -> Floats:
    """Of returns (…, series) in each regime, given the Cholesky factors of the covariances."""
    z = np.einsum("kij,...kj->...ki", np.linalg.inv(roots), returns[..., None, :] - means)
    log_roots = np.log(np.einsum("kii->ki", roots)).sum(axis=1)
    return -0.5 * (np.square(z).sum(axis=-1) + means.shape[1] * np.log(2 * np.pi)) - log_roots


def ergodic(transition: Floats) -> Floats:
    """Of several stationary laws, the one of least norm."""
    count = len(transition)
    system = np.vstack([transition.T - np.eye(count), np.ones(count)])
    found = np.maximum(np.linalg.lstsq(system, np.r_[np.zeros(count), 1])[0], 0)
    return found / found.sum()


class Filtered(NamedTuple):
    """Row t of `probabilities` is for the regime of date t, given the returns before it.

    The last row is for the date after the sample.
    """

    probabilities: Floats
    log_likelihood: float


@dataclass(frozen=True, kw_only=True)
class Regimes:
    """The options of every switching model. The defaults follow Taamouti (2007)."""

    transition: Matrix = ((0.95535, 0.04465), (0.17844, 0.82156))
    means: Sequence[float] | Matrix = ((0.08903, 0.073807), (-0.032714, -0.11184))
    covariances: Sequence[float] | Sequence[Matrix] = (
        ((0.40985, 0.16146), (0.16146, 0.20396)),
        ((2.0895, 1.2653), (1.2653, 1.4354)),
    )
    initial: Sequence[float] | None = None

    def __post_init__(self) -> None:
        _ = self._roots, self._first(None)

    @cached_property
    def _transition(self) -> Floats:
        count = len(np.atleast_1d(finite("transition", self.transition)))
        return frozen(as_probabilities("transition", self.transition, (count, count)))

    @cached_property
    def _means(self) -> Floats:
        means, count = finite("means", self.means), len(self._transition)
        if means.ndim not in (1, 2) or len(means) != count:
            raise InputError(f"means must have an entry for each of the {count} regimes")
        return means.reshape(count, -1)

    @cached_property
    def _covariances(self) -> Floats:
        given, (count, m) = finite("covariances", self.covariances), self._means.shape
        if given.shape != (count, m, m) and not (m == 1 and given.size == count):
            raise InputError(f"covariances must be {count} matrices of {m} × {m}, to go with means")
        return given.reshape(count, m, m)

    @cached_property
    def _roots(self) -> Floats:
        matrices = self._covariances
        is_symmetric = np.allclose(matrices, matrices.mT, rtol=1e-9, atol=0)
        if not is_symmetric or (np.linalg.eigvalsh(matrices) <= 0).any():
            raise InputError("covariances must be symmetric and positive definite")
        return frozen(np.linalg.cholesky(matrices))

    @cached_property
    def ergodic_probabilities(self) -> Floats:
        """The share of dates that each regime has in the long run."""
        count = len(self._transition)
        if np.linalg.matrix_rank(self._transition - np.eye(count), 1e-13) < count - 1:
            raise InputError(
                "transition has regimes that never reach each other, so the long run depends on "
                "the start; give the first regime's probabilities as `initial`"
            )
        return frozen(ergodic(self._transition))

    def _first(self, probabilities: ArrayLike | None) -> Floats:
        name = "initial" if probabilities is None else "probabilities"
        given = self.initial if probabilities is None else probabilities
        if given is None:
            return self.ergodic_probabilities
        return frozen(as_probabilities(name, given, (len(self._transition),)))

    def _weights(self, weights: ArrayLike | None) -> Floats:
        """A portfolio's, which by default are equal."""
        m = self._means.shape[1]
        w = np.full(m, 1 / m) if weights is None else np.atleast_1d(finite("weights", weights))
        if w.shape != (m,) or not w.any():
            raise InputError(f"weights must be {m} number(s), one for each series, and not all 0")
        return w

    def _portfolio(self, weights: ArrayLike | None) -> tuple[Floats, Floats]:
        """Return its mean and variance in each regime."""
        w = self._weights(weights)
        return self._means @ w, self._covariances @ w @ w

    def _draw_regimes(self, rng: np.random.Generator, size: int, n: int) -> Integers:
        uniforms = frozen(rng.random((size, n)))
        return draw_regimes(uniforms, self._transition, self._first(None))

    def _draw_returns(self, rng: np.random.Generator, size: int, n: int) -> tuple[Floats, Integers]:
        regimes = self._draw_regimes(rng, size, n)
        returns = rng.standard_normal((size, n, self._means.shape[1]))
        for regime, (mean, root) in enumerate(zip(self._means, self._roots, strict=True)):
            is_in = regimes == regime
            returns[is_in] = mean + np.einsum("ij,tj->ti", root, returns[is_in])
        return returns, regimes

    def _filter(self, densities: Floats, first: ArrayLike | None = None) -> tuple[Floats, Floats]:
        return filter_regimes(frozen(densities), self._transition, self._first(first))
