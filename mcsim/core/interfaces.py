"""What the runner expects of a DGP and of an error law."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.exceptions import InputError


class DGP(ABC):
    """Draws batches in two steps, so that cells which differ only in the effect share the first.

    Attributes
    ----------
    n : int
        The sample size.
    shared : tuple of str
        The options that `draw` does not read. Cells that differ only in these get the same shocks.
    null : dict
        The null hypothesis: each option named must equal a number, or the option named beside it.
    tells_truth : bool
        Whether its samples come with a `Truth`, from which envelopes follow without a likelihood.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass
    ... class Shifted(DGP):
    ...     n: int = 20
    ...     shift: float = 0.0
    ...     shared, null = ("shift",), {"shift": 0}
    ...     def draw(self, rng, size):
    ...         return rng.normal(size=(size, self.n))
    ...     def assemble(self, shocks):
    ...         return {"y": self.shift + shocks}
    >>> Shifted(shift=1).simulate(5, rng=1)["y"].shape
    (5, 20)
    """

    n: int
    shared: ClassVar[tuple[str, ...]] = ()
    null: ClassVar[dict[str, str | float]] = {}
    tells_truth: ClassVar[bool] = False

    def nuisance_ranges(self, stated: Mapping[str, Any]) -> dict[str, Any]:
        """Return a study's nuisance parameters, with any that the DGP adds."""
        return dict(stated)

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Any:
        """Draw all that is random in `size` replications."""

    @abstractmethod
    def assemble(self, shocks: Any) -> Any:
        """Build the samples from the shocks, leaving those unchanged.

        Return a `Sample`, or whatever a batched DGP may.
        """

    def simulate(self, size: int, rng: np.random.Generator | int | None = None) -> Any:
        """Return `size` independent samples."""
        return self.assemble(self.draw(np.random.default_rng(rng), size))


class RecordedDGP(DGP):
    """Has a fixed list of samples, such as a paper's own, in place of drawing them from `rng`."""

    @abstractmethod
    def recorded(self, replications: range) -> Any:
        """Return those samples, as `assemble` would."""

    @abstractmethod
    def check_replications(self, count: int) -> None:
        """Raise InputError if it has fewer."""

    def draw(self, rng: np.random.Generator, size: int) -> range:
        self.check_replications(size)
        return range(size)

    def assemble(self, shocks: range) -> Any:
        return self.recorded(shocks)


class Process(ABC):
    """The law of a vector DGP, from which an estimator can work out its own true value."""

    @abstractmethod
    def long_run(self) -> tuple[Floats, Floats] | None:
        """Return y (T,) and x (T, k) of one long simulation; None if the law has no limit."""

    def law_key(self) -> str:
        """Return a text that is the same for processes with the same long run."""
        return repr(self)

    def linear_form(self) -> tuple[Floats, Floats] | None:
        """Return a VAR's coefficients (lags, m, m) and its errors' covariance, up to scale."""
        return None


class Errors(NamedTuple):
    """A batch of errors, as an error law draws them.

    Attributes
    ----------
    values : array (size, n)
        The errors, with a row for each sample.
    scale : array (size, n), or None for 1
        The scale of each error, given the past.

    Examples
    --------
    >>> from mcsim.dgp import Break
    >>> errors = Break().draw(np.random.default_rng(1), 5, 50)
    >>> errors.values.shape, errors.scale.shape
    ((5, 50), (5, 50))
    """

    values: Floats
    scale: Floats | None = None


class ErrorLaw(ABC):
    """A law for the errors of a DGP.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> class Logistic(ErrorLaw):
    ...     def draw(self, rng, size, n):
    ...         return Errors(rng.logistic(size=(size, n)))
    ...     def log_odds(self, z):
    ...         return z
    >>> Predictive(errors=Logistic()).simulate(5, rng=1).y.shape
    (5, 50)
    """

    @property
    def _name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        """Draw `size` series of n errors."""

    def log_odds(self, z: Floats) -> Floats:
        """Return log P(z + ε > 0)/P(z + ε < 0) for errors of unit scale."""
        raise InputError(
            f"the error law {self._name} has no log_odds method, which true weights and the "
            "envelope need; add one, or leave the envelope out with '~tests.envelope'. For a test, "
            "choose other weights"
        )

    def log_density(self, z: Floats) -> Floats:
        """Return the log density of errors of unit scale."""
        raise InputError(
            f"the error law {self._name} has no log_density method, which the full envelope "
            "needs; add one, or leave it out with '~tests.envelope_full'"
        )

    def scale_of(self, errors: Floats) -> Floats | None:
        """Return the scale of each error, given those before it; None for 1."""
        return None

    def log_likelihood(self, errors: Floats) -> Floats:
        """Return the log density of each row of errors."""
        if (scale := self.scale_of(errors)) is None:
            return self.log_density(errors).sum(axis=1)
        return (self.log_density(errors / scale) - np.log(scale)).sum(axis=1)

    def check(self, n: int) -> None:  # noqa: B027  (optional)
        """Raise InputError if the law cannot give n errors."""


def as_error_law(given: Any) -> ErrorLaw:
    """A DGP may serve as an error law too."""
    return given.as_error_law() if hasattr(given, "as_error_law") else given
