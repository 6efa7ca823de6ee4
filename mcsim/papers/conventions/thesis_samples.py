"""The very samples behind Figures 2.6 to 2.15 of Salehzadeh Nobari (2020).

Each panel came from a new MATLAB process, which ran each β's replications in turn. One sample's
place in that stream depends on all before it, so a process draws a whole panel once.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from mcsim.core.arrays import Array, Floats, frozen
from mcsim.core.exceptions import InputError
from mcsim.core.interfaces import ErrorLaw, Errors, RecordedDGP
from mcsim.core.samples import Sample, Truth
from mcsim.dgp import errors as laws
from mcsim.kernels.jit import kernel
from mcsim.papers.conventions import matlab_stream
from mcsim.papers.conventions.matlab_stream import (
    fill_normals,
    fill_students,
    fill_uniforms,
    normal,
)

_DATES, _THETA, _BREAK_DATE = 50, 0.9, 25
_BETAS = [step / 20 for step in range(11)]
_RHOS = (0, 0.1, 0.5, 0.9)
_WORDS_A_SAMPLE = 900  # The mixture takes about 740.
_LARGEST_ERROR = 1e300
_NORMAL, _STUDENT, _MIXTURE, _BREAK = range(4)
_ELSEWHERE = "For any other, use setting=published"


def _garch_without_root(shocks: Floats) -> Errors:
    """The variance serves as the standard deviation, and the jump does not feed back."""
    garch, scale, errors = laws.GarchJump(), np.ones(shocks.shape), shocks.copy()
    variance = shocks[:, 0] ** 2
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(1, shocks.shape[1]):
            variance = garch.omega + garch.arch * errors[:, t - 1] ** 2 + garch.garch * variance
            scale[:, t], errors[:, t] = variance, variance * shocks[:, t]
        for each in (scale, errors):
            each[:, _BREAK_DATE - 1 : _BREAK_DATE] *= garch.size
    return Errors(errors, scale)


@dataclass(frozen=True)
class AuthorsGarch(ErrorLaw):
    """The errors of Figure 2.11. They collapse to a tiny scale or, one time in four, overflow."""

    def draw(self, rng: np.random.Generator, size: int, n: int) -> Errors:
        errors, scale = _garch_without_root(rng.standard_normal((size, n + 1)))
        return Errors(errors[:, 1:], None if scale is None else scale[:, 1:])

    def log_odds(self, z: Floats) -> Floats:
        return laws.Normal().log_odds(z)


class _Figure(NamedTuple):
    """`recipe` says how its errors are drawn, and `errors` which laws its panels have."""

    recipe: int
    errors: tuple[ErrorLaw, ...]
    rhos: tuple[float, ...] = _RHOS
    replications: int = 1000


_STUDENTS = tuple(laws.Student(df=df) for df in (2, 4, 6))
_FIGURES = {
    "2.6": _Figure(_NORMAL, (laws.Normal(),)),
    "2.7": _Figure(_STUDENT, (laws.Cauchy(),)),
    "2.8": _Figure(_STUDENT, _STUDENTS[:1]),
    "2.9": _Figure(_MIXTURE, (laws.Mixture(),)),
    "2.10": _Figure(_BREAK, (laws.Break(size=1000),)),
    "2.11": _Figure(_NORMAL, (AuthorsGarch(),)),
} | {f"2.{12 + i}": _Figure(_STUDENT, _STUDENTS, (rho,), 500) for i, rho in enumerate(_RHOS)}


@kernel
def _draw_panel(words: Array, recipe: int, df: float, samples: int) -> Floats:
    """Return, by sample, the regressor's shocks, the errors and the jitter."""
    drawn, at = np.zeros((samples, 3, _DATES)), np.zeros(1, np.int64)
    coins, normals = np.empty(_DATES), np.empty(_DATES)
    for i in range(samples):
        errors = drawn[i, 1]
        fill_normals(words, at, drawn[i, 0])
        if recipe == _STUDENT:
            fill_students(words, at, df, errors)
        elif recipe == _MIXTURE:
            fill_uniforms(words, at, coins)
            fill_students(words, at, 1.0, errors)
            fill_normals(words, at, normals)
            for t in range(_DATES):
                errors[t] = abs(errors[t]) if coins[t] < 0.5 else -abs(normals[t])
        else:
            fill_normals(words, at, errors)
        if recipe == _BREAK:
            errors[_BREAK_DATE - 1] = 1000 * normal(words, at)
        fill_uniforms(words, at, drawn[i, 2, 1:])
    return drawn


@lru_cache(3)
def _panel(recipe: int, df: float, replications: int) -> Floats:
    """ρ only enters the recursion, so a figure's panels have the same draws."""
    samples = len(_BETAS) * replications
    words = matlab_stream.first_words(samples * _WORDS_A_SAMPLE)
    return frozen(_draw_panel(words, recipe, df, samples).reshape(len(_BETAS), -1, 3, _DATES))


@dataclass(frozen=True)
class AuthorsTruth(Truth):
    """With the uniforms that the author's sign test adds to the signs, and the script's x·y."""

    jitter: Floats = field(kw_only=True)
    products: Floats = field(kw_only=True)

    def rows(self, which: slice) -> "AuthorsTruth":
        scale = None if self.scale is None else self.scale[which]
        cut = {name: getattr(self, name)[which] for name in ("effect", "jitter", "products")}
        return replace(self, scale=scale, **cut)


@dataclass(frozen=True, kw_only=True)
class AuthorsSamples(RecordedDGP):
    """The predictive regression of one `figure`. Its other options are those of `predictive`."""

    figure: str = "2.6"
    n: int = _DATES - 1
    theta: float = _THETA
    rho: float = 0.0
    beta: float = 0.0
    errors: ErrorLaw = field(default_factory=laws.Normal)

    null: ClassVar = {"beta": 0}
    tells_truth: ClassVar = True

    def __post_init__(self) -> None:
        if self.figure not in _FIGURES:
            raise InputError(f"figure must be one of {', '.join(_FIGURES)}; got {self.figure}")
        own = _FIGURES[self.figure]
        allowed: dict[str, list[float]]
        allowed = {"n": [_DATES - 1], "theta": [_THETA], "rho": [*own.rhos], "beta": [*_BETAS]}
        for name, values in allowed.items():
            if getattr(self, name) not in values:
                raise InputError(
                    f"{name} is {getattr(self, name)}, and the author's samples of Figure "
                    f"{self.figure} are for {', '.join(f'{v:g}' for v in values)}. {_ELSEWHERE}"
                )
        if self.errors not in own.errors:
            raise InputError(
                f"the author's samples of Figure {self.figure} do not have the errors "
                f"{self.errors}. {_ELSEWHERE}"
            )

    def check_replications(self, count: int) -> None:
        if count > (most := _FIGURES[self.figure].replications):
            raise InputError(
                f"the author ran {most:,} replications of Figure {self.figure}, and this study may "
                f"ask for {count:,}. For more, use setting=published"
            )

    def _pairs(self, shocks: Floats, errors: Floats) -> tuple[Floats, Floats]:
        x = shocks / np.sqrt(1 - self.theta**2)
        for t in range(1, _DATES):
            feedback = self.rho * errors[:, t]
            x[:, t] = self.theta * x[:, t - 1] + feedback + np.sqrt(1 - self.rho**2) * shocks[:, t]
        return self.beta * x[:, :-1] + errors[:, 1:], x[:, :-1]

    def recorded(self, replications: range) -> Sample:
        own = _FIGURES[self.figure]
        df = getattr(self.errors, "df", 1.0) if own.recipe == _STUDENT else 0.0
        drawn = _panel(own.recipe, float(df), own.replications)[_BETAS.index(self.beta)]
        # A trial may look past the study's last replication.
        shocks, errors, jitter = drawn.take(replications, axis=0, mode="wrap").transpose(1, 0, 2)
        scale = None
        if isinstance(self.errors, AuthorsGarch):
            errors, scale = _garch_without_root(errors)
        with np.errstate(over="ignore", invalid="ignore"):
            y, x = self._pairs(shocks, errors)
            truth = AuthorsTruth(
                self.beta * x if self.beta else x,
                not self.beta,
                None if scale is None else scale[:, 1:],
                self.errors.log_odds,
                jitter=jitter[:, 1:],
                products=x * y,
            )
        # The script went on with samples that had overflowed, which mcsim would refuse. Capped
        # errors keep their signs, so a sign test stays exact.
        y, x = self._pairs(shocks, errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR))
        context = {"beta0": 0.0, "intercept": False, "mu0": 0.0, "mean": "linear"}
        return Sample(frozen(y), frozen(x[..., None]), context, truth=truth)
