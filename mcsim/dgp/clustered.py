"""A regression whose observations come in clusters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.checks import check_count, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import DGP


@dataclass(frozen=True, kw_only=True)
class Clustered(DGP):
    """y = βd + ε in clusters. It gives `y`, `groups`, and `x` with the columns 1 and d.

    ε is normal, with a part that a cluster shares. So is d, unless some clusters are `treated`.

    Parameters
    ----------
    n : int
        The number of observations in all.
    clusters : int
        The number of clusters.
    ratio : float
        The last cluster's size over the first's, before rounding. Sizes grow geometrically.
    treated : int or None
        d is 1 in this many clusters, from the first on, and 0 in the others.
    correlation : float
        Between two errors of a cluster, and between two values of a normal d.
    heteroskedasticity : float
        An error's standard deviation is exp(heteroskedasticity × d).
    beta : float
        The slope β. At 0 the null hypothesis holds.

    References
    ----------
    A textbook model with random effects. This design is mcsim's own.

    Examples
    --------
    >>> sample = Clustered(n=70, clusters=3, ratio=4, treated=1).simulate(5, rng=1)
    >>> sample["x"].shape, np.bincount(sample["groups"][0])
    ((5, 70, 2), array([10, 20, 40]))
    """

    n: int = 300
    clusters: int = 10
    ratio: float = 1.0
    treated: int | None = None
    correlation: float = 0.5
    heteroskedasticity: float = 0.0
    beta: float = 0.0

    shared: ClassVar = ("ratio", "treated", "correlation", "heteroskedasticity", "beta")
    null: ClassVar = {"beta": 0}

    def __post_init__(self) -> None:
        check_count("n", self.n, 3, 10**7)
        check_count("clusters", self.clusters, 2, self.n)
        check_number("ratio", self.ratio, 1e-6, 1e6)
        if self.treated is not None:
            check_count("treated", self.treated, 1, self.clusters - 1)
        check_number("correlation", self.correlation, 0, 1)
        check_number("heteroskedasticity", self.heteroskedasticity, -10, 10)
        check_number("beta", self.beta)
        if len(np.unique(self._groups)) < self.clusters:
            raise InputError(f"ratio leaves a cluster empty; got {self.ratio:g} with n = {self.n}")

    @cached_property
    def _groups(self) -> Integers:
        ends = np.geomspace(1, self.ratio, self.clusters).cumsum()
        return np.searchsorted(ends * (self.n / ends[-1]), np.arange(self.n) + 0.5)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        return rng.normal(size=(2, size, self.clusters)), rng.normal(size=(2, size, self.n))

    def assemble(self, shocks: tuple[Floats, Floats]) -> dict[str, Array]:
        common, own = shocks[0][..., self._groups], shocks[1]
        d, errors = np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own
        if self.treated is not None:
            d[:] = self._groups < self.treated
        return {
            "y": self.beta * d + np.exp(self.heteroskedasticity * d) * errors,
            "x": np.stack([np.ones_like(d), d], axis=2),
            "groups": np.tile(self._groups, (len(d), 1)),
        }
