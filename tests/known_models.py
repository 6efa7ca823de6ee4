"""Small models, with tests whose size and power have closed forms."""

from functools import cache

import numpy as np
from scipy import integrate, linalg, optimize, special, stats

import mcsim

Z05 = -special.ndtri(0.05)


def z_power(shift, level=0.05):
    return special.ndtr(shift + special.ndtri(level))


def _pvalue(statistic, alternative, tail=special.ndtr):
    sides = {"greater": tail(-statistic), "less": tail(statistic)}
    return {"pvalue": sides.get(alternative, 2 * tail(-abs(statistic)))}


@mcsim.batched
def normal(rng, size, n=10, mu=0.0, sigma=1.0):
    return mu + sigma * rng.normal(size=(size, n))


@mcsim.batched
def normal_density(y, mu, sigma):
    return -y.shape[1] * np.log(sigma) - ((y - mu) ** 2).sum(1) / 2 / sigma**2


@mcsim.batched
def z(y, alternative):
    return _pvalue(y.mean(1) * np.sqrt(y.shape[1]), alternative)


@mcsim.batched
def student(y, alternative):
    ratio = y.mean(1) / y.std(1, ddof=1) * np.sqrt(y.shape[1])
    return _pvalue(ratio, alternative, lambda t: special.stdtr(y.shape[1] - 1, t))


@mcsim.batched
def sign(y, alternative):
    hits = (y < 0 if alternative == "less" else y > 0).sum(1)
    return {"pvalue": special.bdtrc(hits - 1, y.shape[1], 0.5)}


@mcsim.batched
def randomised_sign(y, rng):
    hits, n = (y > 0).sum(1), y.shape[1]
    return {
        "pvalue": special.bdtrc(hits, n, 0.5) + rng.random(len(y)) * stats.binom.pmf(hits, n, 0.5)
    }


@mcsim.batched
def bare_mean(y):
    return {"statistic": y.mean(1)}


@mcsim.batched
def fragile(y):
    """It fails on the samples that are typical of a small effect, and not of the null."""
    statistic = y.mean(1) * np.sqrt(y.shape[1])
    return {
        "pvalue": np.where((statistic > 0.3) & (statistic < 1.6), np.nan, special.ndtr(-statistic))
    }


@mcsim.batched
def heavy(rng, size, n=50, mu=0.0):
    return mu + rng.standard_t(3, (size, n))


@mcsim.batched
def gaussian(y, mu):
    """It has the variance of `heavy`, and the wrong law."""
    return -((y - mu) ** 2).sum(1) / 6


@mcsim.batched
def wilcoxon(y):
    n = y.shape[1]
    ranks = abs(y).argsort(1).argsort(1) + 1
    return _pvalue((ranks * np.sign(y)).sum(1) / np.sqrt(n * (n + 1) * (2 * n + 1) / 6), "greater")


@mcsim.batched
def two_normals(rng, size, b=0.0, d=0.0):
    """The running example of Elliott, Müller and Watson (2015)."""
    first, second = rng.normal(size=(2, size))
    return {"u": b + first, "v": d + 0.7 * first + np.sqrt(0.51) * second}


@mcsim.batched
def two_normals_density(u, v, b, d):
    return -((u - b) ** 2) / 2 - (v - d - 0.7 * (u - b)) ** 2 / 1.02


@mcsim.batched
def z_of_first(u, alternative):
    return _pvalue(u, alternative)


@mcsim.batched
def two_means(rng, size, a=0.0, b=0.0):
    return np.array([a, b]) + rng.normal(size=(size, 2))


@mcsim.batched
def two_means_density(y, a, b):
    return -((y - [a, b]) ** 2).sum(1) / 2


@mcsim.batched
def wald(y):
    return {"pvalue": special.chdtrc(2, (y**2).sum(1))}


@mcsim.batched
def coin(rng, size, n=20, p=0.5):
    return (rng.random((size, n)) < p).astype(float)


@mcsim.batched
def coin_density(y, p):
    return y.sum(1) * np.log(p) + (1 - y).sum(1) * np.log(1 - p)


@mcsim.batched
def binomial(y):
    return {"pvalue": special.bdtrc(y.sum(1).astype(int) - 1, y.shape[1], 0.5)}


_DATES = 20
#: The eigenvalues of a random walk's covariance, and the basis in which it is diagonal.
_ROOTS, _BASIS = linalg.eigh(np.minimum.outer(*2 * [np.arange(1.0, _DATES + 1)]))


@mcsim.batched
def local_level(rng, size, q=0.0):
    noise, steps = rng.normal(size=(2, size, _DATES))
    return noise + np.sqrt(q) * steps.cumsum(axis=1)


@mcsim.batched
def local_level_density(y, q):
    variances = 1 + q * _ROOTS
    return -(np.log(variances) + (y @ _BASIS) ** 2 / variances).sum(1) / 2


@mcsim.batched
def nyblom(y):
    return {"statistic": (y[:, ::-1].cumsum(1) ** 2).sum(1) / _DATES**2}


def _imhof(weights, value):
    """The chance that a weighted sum of chi-squares exceeds a value."""

    def integrand(u):
        angle = np.arctan(weights * u).sum() / 2 - value * u / 2
        return np.sin(angle) / u / np.prod(1 + (weights * u) ** 2) ** 0.25

    return 0.5 + integrate.quad(integrand, 0, 60 / np.median(weights), limit=5000)[0] / np.pi


def _critical(weights):
    return optimize.brentq(lambda value: _imhof(weights, value) - 0.05, 1e-3, 6 * weights.sum())


@cache
def nyblom_powers(q):
    """Return Nyblom's critical value, its power, and the envelope."""
    own, best = _ROOTS / _DATES**2, q * _ROOTS / (1 + q * _ROOTS)
    powers = (_imhof(weights * (1 + q * _ROOTS), _critical(weights)) for weights in (own, best))
    return _critical(own), *powers
