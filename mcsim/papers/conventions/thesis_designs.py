"""Designs of Salehzadeh Nobari (2020), and variants in the author's code."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.interfaces import ErrorLaw, Errors
from mcsim.dgp import errors
from mcsim.dgp.errors import GarchJump, Normal
from mcsim.dgp.vectors import Var, VectorDGP


class GarchWithoutRoot(ErrorLaw):
    """The default GARCH with a jump, started at 1, with each variance used as a standard deviation.

    Such a series soon collapses to a tiny scale or, about one time in four, overflows.
    """

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        garch, shocks, scale = GarchJump(), rng.standard_normal((size, n)), np.empty((size, n))
        level = np.ones(size)
        with np.errstate(over="ignore"):
            for t in range(n):
                scale[:, t] = level * (garch.size if t + 1 == garch.date else 1)
                error = scale[:, t] * shocks[:, t]
                level = garch.omega + garch.arch * error**2 + garch.garch * level**2
            return Errors(scale * shocks, scale)

    def log_odds(self, z: Floats) -> Floats:
        return Normal().log_odds(z)


_LAWS_OF_DESIGN_3 = {
    "3-I": Normal(),
    "3-II": errors.Cauchy(),
    "3-III": errors.Student(),
    "3-IV": errors.Mixture(),
    "3-V": errors.Break(),
    "3-VI": errors.Exponential(),
    "3-VII": GarchJump(),
    "3-VIII": errors.GarchNonstationary(arch=0.45, garch=0.45, start=1.0),
}
_DESIGNS: dict[str, Any] = {
    "1": {"coefficients": [[0, 0], [0, 0]]},
    "2": {"coefficients": [[0.5, 0], [0, 0.5]]},
    "4": {"coefficients": [[0.1, 0.8], [0.7, 0.15]], "constant": [0.2, 0.3], "correlation": 0.2},
} | {
    name: {"coefficients": [[0.5, 0.5], [0, 0.9]], "errors": law}
    for name, law in _LAWS_OF_DESIGN_3.items()
}


@dataclass(frozen=True, kw_only=True)
class ThesisVar(VectorDGP):
    """The VARs of Salehzadeh Nobari (2020, Tables 3.1 and 3.2), by their labels there.

    Parameters
    ----------
    normal_x : bool
        Whether only y's errors follow the design's law, and x's are normal.
    """

    model: Literal[
        "1", "2", "3-I", "3-II", "3-III", "3-IV", "3-V", "3-VI", "3-VII", "3-VIII", "4"
    ] = "3-I"
    normal_x: bool = False

    @cached_property
    def _var(self) -> Var:
        return Var(n=self.n, direction=self.direction, burn_in=self.burn_in, **_DESIGNS[self.model])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        shocks = self._var.draw(rng, size)
        if self.normal_x:
            shocks[:, 1] = rng.standard_normal(shocks[:, 1].shape)
        return shocks

    @property
    def effects_law(self) -> ErrorLaw:
        """The law of the errors in the tested equation."""
        return Normal() if self.normal_x and self.direction == "y_to_x" else self._var.errors

    def _paths(self, shocks: Floats) -> Floats:
        return self._var._paths(shocks)

    def linear_form(self) -> tuple[Floats, Floats]:
        return self._var.linear_form()
