"""Tests whose power is known exactly, and a search for it that needs no store."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from mcsim.analysis.draws.reading import Evidence
from mcsim.analysis.draws.size_correction import Curve
from mcsim.analysis.power.power_search import PowerSearch
from mcsim.analysis.power.readings import Sample


class Known(NamedTuple):
    """`pvalues` takes a generator, a number of replications and the key's value."""

    pvalues: Callable
    power: Callable
    between: tuple
    is_whole: bool = False
    is_corrected: bool = False

    def answer(self, power=0.8):
        return optimize.brentq(lambda value: self.power(value) - power, *self.between)


def _z(rng, size, shift):
    return special.ndtr(-shift - rng.normal(size=size))


def _student(rng, size, n):
    sample = 1.0 + rng.normal(size=(size, n))
    return special.stdtr(n - 1, -sample.mean(1) / sample.std(1, ddof=1) * np.sqrt(n))


def _wald(rng, size, radius):
    shocks = rng.normal(size=(size, 5))
    return special.chdtrc(5, (shocks[:, 0] + radius) ** 2 + (shocks[:, 1:] ** 2).sum(1))


def _sign(rng, size, n):
    return special.bdtrc(rng.binomial(n, special.ndtr(0.2), size) - 1, n, 0.5)


def sign_power(n):
    return stats.binom.sf(stats.binom.isf(0.05, n, 0.5), n, special.ndtr(0.2))


def _monte_carlo(rng, size, n):
    """The z-test with 99 draws from its null law."""
    return (
        1 + np.random.default_rng(rng.integers(2**32)).binomial(99, _z(rng, size, 0.2 * n**0.5))
    ) / 100


def _monte_carlo_power(n):
    shocks = special.ndtri((np.arange(4000) + 0.5) / 4000)
    return special.bdtr(4, 99, special.ndtr(-0.2 * n**0.5 - shocks)).mean()


Z_OF_N = Known(
    lambda rng, size, n: _z(rng, size, 0.2 * n**0.5),
    lambda n: special.ndtr(0.2 * n**0.5 - 1.6448536),
    (10, 2000),
    is_whole=True,
)
KNOWN = {
    "z along n": Z_OF_N,
    "z, size-corrected": Z_OF_N._replace(is_corrected=True),
    "t in a small sample": Known(
        _student, lambda n: stats.nct.sf(stats.t.isf(0.05, n - 1), n - 1, n**0.5), (3, 60), True
    ),
    "Monte Carlo test": Known(_monte_carlo, _monte_carlo_power, (10, 2000), True),
    "two-sided z in a wide range": Known(
        lambda rng, size, shift: 2 * special.ndtr(-abs(shift + rng.normal(size=size))),
        lambda shift: special.ndtr(shift - 1.959964) + special.ndtr(-shift - 1.959964),
        (0, 500),
    ),
    "Wald": Known(_wald, lambda r: stats.ncx2.sf(stats.chi2.isf(0.05, 5), 5, r * r), (0.01, 10)),
    "one Cauchy draw": Known(
        lambda rng, size, shift: stats.cauchy.sf(shift + stats.cauchy.ppf(rng.random(size))),
        lambda shift: stats.cauchy.sf(stats.cauchy.isf(0.05) - shift),
        (0, 30),
    ),
    "one logistic draw": Known(
        lambda rng, size, shift: special.expit(-shift - rng.logistic(size=size)),
        lambda shift: special.expit(shift + special.logit(0.05)),
        (0, 30),
    ),
    "exponential scale": Known(
        lambda rng, size, scale: rng.random(size) ** scale,
        lambda scale: 0.05 ** (1 / scale),
        (1, 100),
    ),
}
SIGN = Known(_sign, sign_power, (10, 2000), is_whole=True)


def search(known, seed, replications, power=0.8):
    """As in a study, each n has shocks of its own, and all effects share theirs."""
    direction = None if known.is_whole else 1  # An effect's follows from its null value.
    own = PowerSearch(known.between, known.is_whole, power, 0.05, replications, direction)
    readings = {}
    while own.answer is None:
        for value, count in own.wanted.items():
            if (value, count) not in readings:
                stream = int(value) if known.is_whole else 0
                pvalues, null = (
                    known.pvalues(np.random.default_rng([seed, stream]), count, each)[None]
                    for each in (value, 0 if known.is_corrected else value)
                )
                evidence = [[Evidence(each, None, True, False)] for each in (pvalues, null)]
                curve = Curve(np.zeros(1, int), stream, *evidence, [])
                readings[value, count] = Sample([curve], np.ones(1), known.is_corrected).read(0.05)
        own.advance({value: readings[value, count] for value, count in own.wanted.items()})
    return own
