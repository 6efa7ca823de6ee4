"""The GARCH family, as error laws. The defaults are those of Taamouti (2007, chapter 2, Table 1).

In each formula v is the variance of a date's error ε, and z = ε/√v. It gives the next date's v.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_number
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw
from mcsim.dgp.errors import Normal, Student
from mcsim.dgp.variance_recursion import VarianceRecursion, resting_variance
from mcsim.kernels import volatility


@dataclass(frozen=True, kw_only=True)
class _Volatility(VarianceRecursion):
    """The options of every such law."""

    omega: float = 2.79e-5
    arch: float = 0.093928
    garch: float = 0.86695
    df: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.df is not None:
            check_number("df", self.df)
            if self.df <= 2:
                raise InputError(f"df must exceed 2, or z has no variance; got {self.df}")
        if self.omega == self.garch == 0 and self._MODEL != volatility.EGARCH:
            raise InputError("omega and garch are both 0, so the variance can vanish")
        super().__post_init__()

    def _expected_news(self) -> tuple[float, float]:
        """Return a and b, where the term in α has the expectation a + b v."""
        return 0.0, self.arch

    def _resting_variance(self) -> float:
        constant, slope = self._expected_news()
        return resting_variance(self.omega + constant, 1 - self.garch - slope)

    @cached_property
    def _first_variance(self) -> float:
        return super()._first_variance

    @cached_property
    def _shocks(self) -> tuple[ErrorLaw, float]:
        """A law, and the factor that gives it unit variance."""
        if self.df is None:
            return Normal(), 1.0
        return Student(self.df), math.sqrt(1 - 2 / self.df)

    def _draw_shocks(self, rng: np.random.Generator, size: int, n: int) -> Floats:
        law, factor = self._shocks
        return factor * law.draw(rng, size, n).values

    def log_odds(self, z: Floats) -> Floats:
        law, factor = self._shocks
        return law.log_odds(z / factor)

    def log_density(self, z: Floats) -> Floats:
        law, factor = self._shocks
        return law.log_density(z / factor) - math.log(factor)


@dataclass(frozen=True, kw_only=True)
class Garch(_Volatility):
    """GARCH(1, 1) errors: the next variance is ω + βv + αε² (Bollerslev 1986).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.

    References
    ----------
    Bollerslev (1986). The defaults are those of Taamouti (2007), chapter 2, Table 1.

    Examples
    --------
    >>> errors = Garch().draw(np.random.default_rng(1), size=100, n=50)
    >>> errors.values.shape, round(float(errors.scale[0, 0]), 3)
    ((100, 50), 0.027)
    """


@dataclass(frozen=True, kw_only=True)
class Egarch(_Volatility):
    """EGARCH errors: the next log variance is `ω + β ln v + γz + α(|z| − √(2/π))` (Nelson 1991).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.
    gamma : float
        γ. Below zero, bad news raises the variance more than good news.

    References
    ----------
    Nelson (1991). The defaults are those of Taamouti (2007), chapter 2, Table 1.

    Examples
    --------
    The standard deviation after bad news, and after good news:

    >>> errors = np.array([[-0.02, 0], [0.02, 0]])
    >>> Egarch().scale_of(errors)[:, 1].round(4).tolist()
    [0.0096, 0.0077]
    """

    omega: float = -0.290306
    garch: float = 0.97
    gamma: float = -0.09

    _MODEL: ClassVar = volatility.EGARCH

    def _resting_variance(self) -> float:
        level = self.omega / (1 - self.garch) if abs(self.garch) < 1 else math.inf
        return math.exp(level) if level < 700 else math.inf


@dataclass(frozen=True, kw_only=True)
class Gjr(_Volatility):
    """GJR errors: ω + βv + (α + γ[ε ≤ 0])ε² (Glosten, Jagannathan and Runkle 1993).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.
    gamma : float
        γ, the further weight of bad news.

    References
    ----------
    Glosten, Jagannathan and Runkle (1993). The defaults are those of Taamouti (2007), chapter 2,
    Table 1.

    Examples
    --------
    The standard deviation after bad news, and after good news:

    >>> errors = np.array([[-0.05, 0], [0.05, 0]])
    >>> Gjr().scale_of(errors)[:, 1].round(4).tolist()
    [0.0329, 0.0286]
    """

    arch: float = 0.032262
    garch: float = 0.8805
    gamma: float = 0.10542

    _MODEL: ClassVar = volatility.GJR

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("gamma", self.gamma, -self.arch)

    def _expected_news(self) -> tuple[float, float]:
        return 0.0, self.arch + self.gamma / 2


@dataclass(frozen=True, kw_only=True)
class NlGarch(_Volatility):
    """NL-GARCH errors: the next variance is `ω + βv + α|ε|^γ` (as in Taamouti 2007).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.
    gamma : float
        The power γ.

    References
    ----------
    Taamouti (2007), chapter 2, Table 1, for the formula and the defaults.

    Examples
    --------
    The standard deviation after bad news, and after good news:

    >>> errors = np.array([[-0.05, 0], [0.05, 0]])
    >>> NlGarch().scale_of(errors)[:, 1].round(3).tolist()
    [0.346, 0.346]
    """

    gamma: float = 1.5

    _MODEL: ClassVar = volatility.NL_GARCH

    def __post_init__(self) -> None:
        check_number("gamma", self.gamma, 0.01, 10)
        super().__post_init__()

    def _resting_variance(self) -> float:
        """The least v that a normal z would leave unchanged on average."""
        moment = 2 ** (self.gamma / 2) * math.gamma((self.gamma + 1) / 2) / math.sqrt(math.pi)
        variance = self.omega if self.garch < 1 else math.inf
        for _ in range(10_000):
            if variance > 1e30:
                return math.inf
            last, news = variance, self.arch * moment * variance ** (self.gamma / 2)
            if math.isclose(variance := (self.omega + news) / (1 - self.garch), last):
                break
        return variance


@dataclass(frozen=True, kw_only=True)
class _Shifted(_Volatility):
    """Its variance is least after news of some size above zero."""

    gamma: float = -0.1108


@dataclass(frozen=True, kw_only=True)
class Agarch(_Shifted):
    """AGARCH errors: the next variance is ω + βv + α(ε + γ)² (as in Taamouti 2007).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.
    gamma : float
        γ. Below zero, bad news raises the variance more than good news.

    References
    ----------
    Taamouti (2007), chapter 2, Table 1, for the formula and the defaults.

    Examples
    --------
    The standard deviation after bad news, and after good news:

    >>> errors = np.array([[-0.05, 0], [0.05, 0]])
    >>> Agarch().scale_of(errors)[:, 1].round(3).tolist()
    [0.169, 0.163]
    """

    _MODEL: ClassVar = volatility.AGARCH

    def _expected_news(self) -> tuple[float, float]:
        return self.arch * self.gamma**2, self.arch


@dataclass(frozen=True, kw_only=True)
class Vgarch(_Shifted):
    """VGARCH errors: the next variance is ω + βv + α(z + γ)² (as in Taamouti 2007).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.
    gamma : float
        γ. Below zero, bad news raises the variance more than good news.

    References
    ----------
    Taamouti (2007), chapter 2, Table 1, for the formula and the defaults.

    Examples
    --------
    The standard deviation after bad news, and after good news:

    >>> errors = np.array([[-0.05, 0], [0.05, 0]])
    >>> Vgarch().scale_of(errors)[:, 1].round(3).tolist()
    [0.789, 0.787]
    """

    _MODEL: ClassVar = volatility.VGARCH

    def _expected_news(self) -> tuple[float, float]:
        return self.arch * (1 + self.gamma**2), 0.0


@dataclass(frozen=True, kw_only=True)
class Ngarch(_Shifted):
    """NGARCH errors: the next variance is ω + βv + α(ε + γ√v)² (Engle and Ng 1993).

    Here v is the variance of a date's error ε, and z is ε/√v.

    Parameters
    ----------
    omega, arch, garch : float
        ω, α and β.
    df : float or None
        If given, z is Student's t with these degrees of freedom, scaled to unit variance.
    start : float or None
        The first variance; by default the one at which it is expected to stay.
    gamma : float
        γ. Below zero, bad news raises the variance more than good news.

    References
    ----------
    Engle and Ng (1993). The defaults are those of Taamouti (2007), chapter 2, Table 1.

    Examples
    --------
    The standard deviation after bad news, and after good news:

    >>> errors = np.array([[-0.05, 0], [0.05, 0]])
    >>> Ngarch().scale_of(errors)[:, 1].round(4).tolist()
    [0.0305, 0.0295]
    """

    _MODEL: ClassVar = volatility.NGARCH

    def _expected_news(self) -> tuple[float, float]:
        return 0.0, self.arch * (1 + self.gamma**2)
