"""Vector processes, for studies of Granger causality."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from mcsim.core.arrays import Floats, frozen
from mcsim.core.checks import as_coefficients, check_choice, check_count, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP, ErrorLaw, Process, as_error_law
from mcsim.core.samples import Sample
from mcsim.dgp.errors import Normal
from mcsim.kernels.autoregression import largest_root, simulate_var
from mcsim.kernels.jit import kernel

Matrix = Sequence[Sequence[float]]

_LONG_RUN = 1_000_000
_MAX_DATES = 10**7


@dataclass(frozen=True, kw_only=True)
class VectorDGP(DGP, Process):
    """The options of every vector process.

    Parameters
    ----------
    n : int
        The number of (y, lagged x) pairs. Methods that build their own lags see n + 1 dates.
    direction : str
        'y_to_x' swaps the first two series, so that every test looks the other way.
    burn_in : int
        Dates simulated from a start at zero, and dropped.
    """

    n: int = 200
    direction: Literal["x_to_y", "y_to_x"] = "x_to_y"
    burn_in: int = 100

    shared: ClassVar[tuple[str, ...]] = ("direction",)

    def __post_init__(self) -> None:
        check_count("n", self.n, 2, _MAX_DATES)
        check_count("burn_in", self.burn_in, 0, _MAX_DATES)
        check_choice("direction", self.direction, ("x_to_y", "y_to_x"))

    @abstractmethod
    def _paths(self, shocks: Floats) -> Floats:
        """Turn shocks of shape (size, series, dates) into paths of the same shape."""

    def _order(self, count: int) -> list[int]:
        return [*((0, 1) if self.direction == "x_to_y" else (1, 0)), *range(2, count)]

    def assemble(self, shocks: Floats) -> Sample:
        paths = self._paths(shocks)[:, self._order(shocks.shape[1]), -(self.n + 1) :]
        y, x = paths[:, 0], paths[:, 1:].transpose(0, 2, 1)
        series = (frozen(y), frozen(x))
        return Sample(frozen(y[:, 1:]), frozen(x[:, :-1]), {"process": self}, series=series)

    def law_key(self) -> str:
        return re.sub(r"\(n=\d+,", "(", repr(self), count=1)

    def long_run(self) -> tuple[Floats, Floats] | None:
        try:
            y, x = replace(self, n=_LONG_RUN).simulate(1, rng=0).same_dates()
        except InputError:  # Its errors or its roots explode.
            return None
        return (y[0], x[0]) if np.isfinite(y).all() and np.isfinite(x).all() else None


@dataclass(frozen=True, kw_only=True)
class Var(VectorDGP):
    """A VAR(p) of y, x and any further series, with errors of any law.

    Z(t) = c + Φ1 Z(t − 1) + … + Φp Z(t − p) + ε(t). The law's own dates count from the first y that
    a test explains; earlier errors are independent draws of the law's first date.

    Parameters
    ----------
    n : int
        The number of (y, lagged x) pairs. Methods that build their own lags see n + 1 dates.
    direction : str
        'y_to_x' swaps the first two series, so that every test looks the other way.
    burn_in : int
        Dates simulated from a start at zero, and dropped.
    coefficients : matrix or list of matrices
        Φ1, or Φ1 to Φp. Row and column 0 belong to y.
    beta : float
        A factor on the coefficients of all other series in the tested equation. At 0 the null
        hypothesis holds.
    constant : float or list
        The constant c.
    correlation : float
        Between the errors of any two equations.
    errors : ErrorLaw
        The law of the errors; by default standard normal.

    References
    ----------
    A textbook model.

    Examples
    --------
    >>> dgp = Var(n=100, coefficients=[[0.5, 0.4], [0, 0.9]], beta=0.5)
    >>> dgp.simulate(10, rng=1).x.shape
    (10, 100, 1)
    >>> dgp.linear_form()[0].tolist()
    [[[0.5, 0.2], [0.0, 0.9]]]
    """

    coefficients: Matrix | Sequence[Matrix] = ((0.5, 1.0), (0.0, 0.9))
    beta: float = 1.0
    constant: float | Sequence[float] = 0.0
    correlation: float = 0.0
    errors: ErrorLaw = field(default_factory=Normal)

    shared: ClassVar = ("direction", "beta", "constant", "correlation")
    null: ClassVar = {"beta": 0}

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "errors", as_error_law(self.errors))
        check_number("beta", self.beta)
        count = self._matrices.shape[1]
        as_coefficients("constant", self.constant, count)
        check_number("correlation", self.correlation, -1 / (count - 1) + 1e-9, 1 - 1e-9)
        self.errors.check(self.n)
        root = float(largest_root(self._matrices))
        if (self.n + self.burn_in) * np.log(max(root, 1)) > 300:
            raise InputError(f"coefficients have a root of {root:.3g}, which explodes too far")

    @cached_property
    def _matrices(self) -> Floats:
        try:
            matrices = np.array(self.coefficients, dtype=float, ndmin=3)
        except (TypeError, ValueError):
            matrices = np.empty((0, 0, 0))
        is_square = matrices.ndim == 3 and matrices.shape[1] == matrices.shape[2] > 1
        if not is_square or not np.isfinite(matrices).all():
            raise InputError("coefficients must be a square matrix of 2 rows or more, or several")
        effect = self._order(2)[0]
        matrices[:, effect, np.arange(matrices.shape[1]) != effect] *= self.beta
        return matrices

    def _covariance(self) -> Floats:
        identity = np.eye(self._matrices.shape[1])
        return identity + self.correlation * (1 - identity)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        count = self._matrices.shape[1]
        errors = self.errors.draw(rng, size * count, self.n).values
        before = self.errors.draw(rng, size * count * (self.burn_in + 1), 1).values
        return np.hstack([before.reshape(size * count, -1), errors]).reshape(size, count, -1)

    def _paths(self, shocks: Floats) -> Floats:
        constant = as_coefficients("constant", self.constant, shocks.shape[1])
        if self.correlation:
            shocks = np.einsum("ij,rjt->rit", np.linalg.cholesky(self._covariance()), shocks)
        return simulate_var(self._matrices, shocks + constant[:, None])

    def linear_form(self) -> tuple[Floats, Floats]:
        order = self._order(self._matrices.shape[1])
        return self._matrices[:, order][:, :, order], self._covariance()


@kernel
def _nonlinear_paths(model: int, shocks: Floats) -> Floats:
    paths = np.empty_like(shocks)
    for r in range(len(shocks)):
        y = x = 0.0
        for t in range(shocks.shape[2]):
            own, other = shocks[r, 0, t], shocks[r, 1, t]
            if model == 1:
                y, x = own, other
            elif model == 9:
                other = 0.2 * own + np.sqrt(1 - 0.2**2) * other
                y, x = 0.2 + 0.1 * y + 0.8 * x + own, 0.3 + 0.7 * y + 0.15 * x + other
            else:
                y = (
                    0.5 * y + own,
                    np.sqrt(0.01 + 0.5 * y * y) * own,
                    0.5 * y + 0.5 * x + own,
                    0.5 * y + 0.5 * x * x + own,
                    0.5 * y * x + own,
                    0.5 * y + 0.5 * x * own,
                    np.sqrt(0.01 + 0.5 * y * y + 0.25 * x * x) * own,
                )[model - 2]
                x = 0.5 * x + other
            paths[r, 0, t], paths[r, 1, t] = y, x
    return paths


@dataclass(frozen=True, kw_only=True)
class NonlinearPair(VectorDGP):
    """The nine processes of Taamouti, Bouezmarni and El Ghouch (2014, Table 1).

    Errors ε are standard normal. In models 2 to 8 x is an AR(1) with coefficient 0.5, and y(t) is,
    in terms of y and x at t − 1: (2) 0.5y + ε, (3) √(0.01 + 0.5y²) ε, (4) 0.5y + 0.5x + ε,
    (5) 0.5y + 0.5x² + ε, (6) 0.5yx + ε, (7) 0.5y + 0.5xε, (8) √(0.01 + 0.5y² + 0.25x²) ε. Model 1
    is white noise, and model 9 a VAR(1) with causality both ways.

    Parameters
    ----------
    n : int
        The number of (y, lagged x) pairs. Methods that build their own lags see n + 1 dates.
    direction : str
        'y_to_x' swaps the first two series, so that every test looks the other way.
    burn_in : int
        Dates simulated from a start at zero, and dropped.
    model : int
        From 1 to 9.

    References
    ----------
    Taamouti, Bouezmarni and El Ghouch (2014), Table 1.

    Examples
    --------
    >>> y, x = NonlinearPair(n=100, model=5).simulate(10, rng=1).same_dates()
    >>> y.shape, x.shape
    ((10, 101), (10, 101, 1))
    """

    model: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("model", self.model, 1, 9)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_normal((size, 2, self.burn_in + self.n + 1))

    def _paths(self, shocks: Floats) -> Floats:
        return _nonlinear_paths(int(self.model), frozen(shocks))
