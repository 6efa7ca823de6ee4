"""The error laws of Dufour and Taamouti (2010, §6.1). All have median zero given the past."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.checks import check_count, check_number, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw, Errors
from mcsim.dgp.variance_recursion import VarianceRecursion
from mcsim.kernels.log_odds import normal_log_odds, student_log_odds


def _normal_log_density(z: Floats) -> Floats:
    return -0.5 * (z * z + math.log(2 * math.pi))


def _student_log_density(z: Floats, df: float) -> Floats:
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
    return constant - (df + 1) / 2 * np.log1p(z * z / df)


class _ConditionallyNormal(ErrorLaw):
    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        shocks = rng.standard_normal((size, n))
        scale = self.scale_of(shocks)
        return Errors(shocks if scale is None else scale * shocks, scale)

    def log_odds(self, z: Floats) -> Floats:
        return normal_log_odds()(z)

    def log_density(self, z: Floats) -> Floats:
        return _normal_log_density(z)


def _check_date(date: int, n: int) -> None:
    if date > n:
        raise InputError(f"errors.date is {date}, beyond the sample of n = {n}; choose 1 to {n}")


@dataclass(frozen=True)
class Normal(_ConditionallyNormal):
    """Standard normal errors.

    References
    ----------
    A textbook distribution.

    Examples
    --------
    >>> errors = Normal().draw(np.random.default_rng(1), size=100, n=50)
    >>> errors.values.shape, round(float(errors.values.std()), 1)
    ((100, 50), 1.0)
    """


@dataclass(frozen=True)
class Cauchy(ErrorLaw):
    """Standard Cauchy errors.

    References
    ----------
    A textbook distribution.

    Examples
    --------
    >>> errors = Cauchy().draw(np.random.default_rng(1), size=1000, n=50)
    >>> np.quantile(errors.values, [0.25, 0.75]).round(1).tolist()
    [-1.0, 1.0]
    """

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        return Errors(rng.standard_cauchy((size, n)))

    def log_odds(self, z: Floats) -> Floats:
        return student_log_odds(1.0)(z)

    def log_density(self, z: Floats) -> Floats:
        return _student_log_density(z, 1)


@dataclass(frozen=True)
class Student(ErrorLaw):
    """Student's t errors, not rescaled.

    Parameters
    ----------
    df : float
        Degrees of freedom.

    References
    ----------
    A textbook distribution.

    Examples
    --------
    >>> errors = Student(df=10).draw(np.random.default_rng(1), size=1000, n=50)
    >>> round(float(errors.values.std()), 1)
    1.1
    """

    df: float = 2.0

    def __post_init__(self) -> None:
        check_positive("df", self.df)

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        return Errors(rng.standard_t(self.df, (size, n)))

    def log_odds(self, z: Floats) -> Floats:
        return student_log_odds(self.df)(z)

    def log_density(self, z: Floats) -> Floats:
        return _student_log_density(z, self.df)


@dataclass(frozen=True)
class Mixture(ErrorLaw):
    """Cauchy or normal errors at random: `s|Cauchy| − (1 − s)|normal|`, which is skewed.

    Parameters
    ----------
    skewed : bool
        If false, s Cauchy + (1 − s) normal, as the text of Dufour and Taamouti (2010) has it.
    share : float
        P(s = 1). The skewed law has median zero only at one half.

    References
    ----------
    Dufour and Taamouti (2010), §6.1; Salehzadeh Nobari (2020) for the skewed form.

    Examples
    --------
    >>> errors = Mixture().draw(np.random.default_rng(1), size=1000, n=50)
    >>> np.quantile(errors.values, [0.25, 0.75]).round(1).tolist()
    [-0.7, 1.0]
    """

    skewed: bool = True
    share: float = 0.5

    def __post_init__(self) -> None:
        check_number("share", self.share, 0, 1)
        if self.skewed and self.share != 0.5:
            raise InputError("share must be 0.5 for the median to be zero, unless skewed is false")

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        cauchy, normal = rng.standard_cauchy((size, n)), rng.standard_normal((size, n))
        if self.skewed:
            cauchy, normal = np.abs(cauchy), -np.abs(normal)
        return Errors(np.where(rng.random((size, n)) < self.share, cauchy, normal))

    def log_odds(self, z: Floats) -> Floats:
        cauchy, normal = student_log_odds(1.0)(z), normal_log_odds()(z)
        if self.skewed:
            return np.where(z > 0, normal, cauchy)
        if self.share in (0, 1):
            return cauchy if self.share else normal
        # P(|ε| < |z|) is tanh(log odds/2) and mixes linearly; so does the tail.
        central = self.share * np.tanh(cauchy / 2) + (1 - self.share) * np.tanh(normal / 2)
        tails = [np.exp(-np.logaddexp(0, np.abs(odds))) for odds in (cauchy, normal)]
        tail = self.share * tails[0] + (1 - self.share) * tails[1]
        return np.copysign(np.log1p(np.abs(central) / tail), z)

    def log_density(self, z: Floats) -> Floats:
        cauchy, normal = _student_log_density(z, 1), _normal_log_density(z)
        if self.skewed:
            return np.where(z > 0, cauchy, normal)
        with np.errstate(divide="ignore"):
            return np.logaddexp(cauchy + np.log(self.share), normal + np.log1p(-self.share))


@dataclass(frozen=True)
class Break(_ConditionallyNormal):
    """Normal errors with a break in variance at one date.

    Parameters
    ----------
    date : int
        The observation, counted from 1, whose variance differs.
    size : float
        Its standard deviation; the default is √1000.

    References
    ----------
    Dufour and Taamouti (2010), §6.1.

    Examples
    --------
    >>> errors = Break(date=3, size=10).draw(np.random.default_rng(1), size=1, n=5)
    >>> errors.scale.tolist()
    [[1.0, 1.0, 10.0, 1.0, 1.0]]
    """

    date: int = 25
    size: float = 1000**0.5

    def __post_init__(self) -> None:
        check_count("date", self.date)
        check_positive("size", self.size)

    def check(self, n: int) -> None:
        _check_date(self.date, n)

    def scale_of(self, errors: Floats) -> Floats:
        scale = np.ones(errors.shape)
        scale[:, self.date - 1 : self.date] = self.size
        return scale


@dataclass(frozen=True)
class Exponential(_ConditionallyNormal):
    """Normal errors whose standard deviation is exp(rate × t), for t = 1, …, n.

    Parameters
    ----------
    rate : float
        Growth of the log standard deviation in one period.

    References
    ----------
    Dufour and Taamouti (2010), §6.1.

    Examples
    --------
    >>> errors = Exponential(rate=0.5).draw(np.random.default_rng(1), size=1, n=4)
    >>> errors.scale.round(2).tolist()
    [[1.65, 2.72, 4.48, 7.39]]
    """

    rate: float = 0.5

    def __post_init__(self) -> None:
        check_number("rate", self.rate)

    def check(self, n: int) -> None:
        if abs(self.rate) * n > 650:
            raise InputError(
                f"errors.rate × n is {self.rate * n:g}, and exp of that is beyond floating point; "
                "keep it within ±650"
            )

    def scale_of(self, errors: Floats) -> Floats:
        return np.broadcast_to(np.exp(self.rate * np.arange(1, errors.shape[1] + 1)), errors.shape)


@dataclass(frozen=True)
class GarchJump(VarianceRecursion, _ConditionallyNormal):
    """GARCH(1, 1) errors with one jump, which feeds into later variances.

    σ²(t) = omega + arch × ε²(t − 1) + garch × σ²(t − 1).

    Parameters
    ----------
    omega, arch, garch : float
        Coefficients of the variance equation.
    start : float or None
        σ²(1); by default the unconditional variance.
    date : int
        The observation, counted from 1, that jumps.
    size : float
        The factor by which it is multiplied.

    References
    ----------
    Dufour and Taamouti (2010), §6.1.

    Examples
    --------
    >>> errors = GarchJump(date=3).draw(np.random.default_rng(1), size=1, n=5)
    >>> errors.scale.round(2).tolist()
    [[0.21, 0.2, 9.7, 0.97, 1.0]]
    """

    omega: float = 0.00037
    arch: float = 0.0888
    garch: float = 0.9024
    start: float | None = None
    date: int = 25
    size: float = 50.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("date", self.date)
        check_positive("size", self.size)

    def check(self, n: int) -> None:
        _check_date(self.date, n)

    def _multipliers(self, n: int) -> Floats:
        return np.where(np.arange(1, n + 1) == self.date, self.size, 1.0)


@dataclass(frozen=True)
class GarchNonstationary(VarianceRecursion, _ConditionallyNormal):
    """Explosive GARCH(1, 1) errors.

    σ²(t) = omega + arch × ε²(t − 1) + garch × σ²(t − 1).

    Parameters
    ----------
    omega, arch, garch : float
        Coefficients of the variance equation.
    start : float or None
        σ²(1). Dufour and Taamouti (2010) give none; Taamouti (2007) names 0.2 and 0.0002.

    References
    ----------
    Dufour and Taamouti (2010), §6.1.

    Examples
    --------
    >>> errors = GarchNonstationary().draw(np.random.default_rng(1), size=1, n=50)
    >>> errors.scale[0, [0, -1]].round(2).tolist()
    [0.45, 8.07]
    """

    omega: float = 0.0
    arch: float = 0.75
    garch: float = 0.75
    start: float | None = 0.2
