"""One autoregressive series, for tests of a unit root."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_count, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP, ErrorLaw, as_error_law
from mcsim.dgp.errors import Normal
from mcsim.kernels.autoregression import simulate_var


@dataclass(frozen=True, kw_only=True)
class Autoregression(DGP):
    """One series `y`, an ARMA(1, 1) around a linear trend. Its null is a unit root.

    For t = 1, …, n, y(t) = drift × t + u(t), and u(t) = ρ u(t − 1) + ε(t) + ma × ε(t − 1).
    It starts from u(0) = `start` and ε(0) = 0.

    Parameters
    ----------
    n : int
        The number of dates.
    rho : float
        The autoregressive root ρ, which is 1 under the null.
    ma : float
        The moving-average coefficient. Near −1 it almost cancels a unit root.
    drift : float
        The trend's slope.
    start : float
        How far from its trend the series starts.
    errors : ErrorLaw
        The law of ε.

    References
    ----------
    A textbook model, as in the experiments of Elliott, Rothenberg and Stock (1996).

    Examples
    --------
    >>> y = Autoregression(n=50, rho=0.5, start=1000).simulate(5, rng=1)["y"]
    >>> y.shape, y[0, :2].round(-1).tolist()
    ((5, 50), [500.0, 250.0])
    """

    n: int = 100
    rho: float = 1.0
    ma: float = 0.0
    drift: float = 0.0
    start: float = 0.0
    errors: ErrorLaw = field(default_factory=Normal)

    shared: ClassVar = ("rho", "ma", "drift", "start")
    null: ClassVar = {"rho": 1}

    def __post_init__(self) -> None:
        check_count("n", self.n, 2, 10**7)
        for name in self.shared:
            check_number(name, getattr(self, name))
        if self.n * math.log(max(abs(self.rho), 1)) > 300:
            raise InputError(f"rho is {self.rho:g}, which explodes too far in n = {self.n} dates")
        object.__setattr__(self, "errors", as_error_law(self.errors))
        self.errors.check(self.n)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.errors.draw(rng, size, self.n).values

    def assemble(self, shocks: Floats) -> dict[str, Floats]:
        steps = np.array(shocks, dtype=float)
        steps[:, 1:] += self.ma * shocks[:, :-1]
        steps[:, 0] += self.rho * self.start
        u = simulate_var(np.full((1, 1, 1), float(self.rho)), steps[:, None])[:, 0]
        return {"y": u + self.drift * np.arange(1, self.n + 1)}
