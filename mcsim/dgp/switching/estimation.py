"""Maximum likelihood for a switching model that starts from its ergodic probabilities.

EM from several starts finds the hill, and a quasi-Newton search its top, since EM's own step takes
no account of where the chain starts.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.core.arrays import Floats, frozen
from mcsim.core.exceptions import InputError
from mcsim.dgp.switching.chain import ergodic, log_densities
from mcsim.kernels.regimes import filter_regimes, smooth_regimes

_EM_STEPS, _EM_GAIN, _WINDOW = 200, 1e-3, 11
#: A regime with a variance below this share of the sample's has collapsed on a few dates.
_COLLAPSED = 1e-6


class Parameters(NamedTuple):
    transition: Floats
    means: Floats
    covariances: Floats

    def filtered(self, returns: Floats) -> tuple[Floats, Floats, float]:
        """Return the densities, the predicted probabilities and the log-likelihood."""
        densities = frozen(log_densities(returns, self.means, np.linalg.cholesky(self.covariances)))
        transition, first = frozen(self.transition), frozen(ergodic(self.transition))
        predicted, total = filter_regimes(densities[None], transition, first)
        return densities, frozen(predicted[0]), float(total[0])

    def flat(self) -> Floats:
        """The free ones. A row's last probability follows from the others."""
        lower = self.covariances[:, *np.tril_indices(self.means.shape[1])]
        return np.r_[self.transition[:, :-1].ravel(), self.means.ravel(), lower.ravel()]

    def parts(self, flat: Floats) -> "Parameters":
        """Undo `flat`, but for the last probabilities and the upper triangles, which are 0."""
        count, m = self.means.shape
        moves, means, lower = np.split(flat, [count * (count - 1), count * (count - 1 + m)])
        triangles = np.zeros((count, m, m))
        triangles[:, *np.tril_indices(m)] = lower.reshape(count, -1)
        padded = np.c_[moves.reshape(count, count - 1), np.zeros(count)]
        return Parameters(padded, means.reshape(count, m), triangles)


def _symmetric(triangles: Floats) -> Floats:
    return triangles + np.tril(triangles, -1).mT


def _from_weights(returns: Floats, weights: Floats, moves: Floats) -> Parameters:
    means = weights.T @ returns / weights.sum(axis=0)[:, None]
    centred = returns[:, None] - means
    products = np.einsum("tk,tki,tkj->kij", weights, centred, centred)
    covariances = products / weights.sum(axis=0)[:, None, None]
    if not np.linalg.eigvalsh(covariances).min() > _COLLAPSED:
        raise np.linalg.LinAlgError
    return Parameters((moves + 1e-9) / (moves + 1e-9).sum(axis=1)[:, None], means, covariances)


def _starts(returns: Floats, count: int, starts: int) -> Iterator[tuple[Floats, Floats]]:
    """Dates are sorted by their recent size or level, and then by random blends of those."""
    rng, window = np.random.default_rng(0), np.ones(_WINDOW)
    features = [np.square(returns).sum(axis=1), *returns.T]
    ranks = np.array([np.convolve(each, window, "same").argsort().argsort() for each in features])
    for number in range(starts):
        is_plain = number < len(ranks)
        blend = np.eye(len(ranks))[number] if is_plain else rng.standard_normal(len(ranks))
        shares = np.full(count, 1 / count) if is_plain else rng.dirichlet(np.full(count, 3))
        places = (blend @ ranks).argsort().argsort() / len(returns)
        weights = np.eye(count)[np.searchsorted(shares.cumsum()[:-1], places)] + 0.01
        yield weights, weights[:-1].T @ weights[1:]


def _run_em(returns: Floats, parameters: Parameters) -> tuple[float, Parameters]:
    best = -np.inf
    for _ in range(_EM_STEPS):
        densities, predicted, total = parameters.filtered(returns)
        if total < best + _EM_GAIN:
            break
        smoothed = smooth_regimes(densities, predicted, frozen(parameters.transition))
        best, parameters = total, _from_weights(returns, *smoothed)
    return total, parameters


def _polish(returns: Floats, start: Parameters) -> Parameters:
    """Over log odds and Cholesky factors, which need no constraint."""
    from scipy import optimize

    def unpacked(flat: Floats) -> Parameters:
        odds, means, roots = start.parts(flat)
        return Parameters(special.softmax(odds, axis=1), means, roots @ roots.mT)

    def misfit(flat: Floats) -> float:
        with suppress(np.linalg.LinAlgError):
            return -unpacked(flat).filtered(returns)[2] / len(returns)
        return np.inf

    odds = np.log(start.transition / start.transition[:, -1:])
    first = Parameters(odds, start.means, frozen(np.linalg.cholesky(start.covariances))).flat()
    return unpacked(optimize.minimize(misfit, first, jac="3-point", options={"gtol": 1e-7}).x)


def _standard_errors(returns: Floats, best: Parameters) -> Parameters:
    """From the Hessian. They are NaN if the top is flat, or a probability is at its limit."""
    from statsmodels.tools.numdiff import approx_hess3

    def log_likelihood(flat: Floats) -> float:
        transition, means, triangles = best.parts(flat)
        transition[:, -1] = 1 - transition.sum(axis=1)
        if (transition < 0).any():
            raise np.linalg.LinAlgError
        return Parameters(transition, means, _symmetric(triangles)).filtered(returns)[2]

    flat, count = best.flat(), len(best.means)
    try:
        np.linalg.cholesky(information := -approx_hess3(flat, log_likelihood))
        covariance = np.linalg.inv(information)
    except np.linalg.LinAlgError:
        covariance = np.full((len(flat), len(flat)), np.nan)
    transition, means, triangles = best.parts(np.sqrt(np.diag(covariance)))
    for i in range(count):
        row = slice(i * (count - 1), (i + 1) * (count - 1))
        transition[i, -1] = np.sqrt(covariance[row, row].sum())
    return Parameters(transition, means, _symmetric(triangles))


def maximise(returns: Floats, regimes: int, starts: int) -> tuple[Parameters, Parameters]:
    """Return the estimates, with the calmest regime first, and their standard errors."""
    centre, unit = returns.mean(axis=0), returns.std(axis=0)
    standard = (returns - centre) / unit if np.ptp(returns, axis=0).all() else None
    if standard is None or np.linalg.matrix_rank(standard) < len(unit):
        raise InputError("returns has a series that is constant, or follows from the others")
    hills = []
    with np.errstate(all="ignore"):
        for start in _starts(standard, regimes, starts):
            with suppress(np.linalg.LinAlgError):
                hills.append(_run_em(standard, _from_weights(standard, *start)))
        found = _polish(standard, max(hills, key=lambda hill: hill[0])[1]) if hills else None
        if found is None or not np.linalg.eigvalsh(found.covariances).min() > _COLLAPSED:
            raise InputError(
                f"of {regimes} regimes, one collapses on a few dates or on equal returns; fit fewer"
            )
        order = np.einsum("kii->k", found.covariances).argsort()
        best = Parameters(found.transition[order][:, order], *(each[order] for each in found[1:]))
        errors, units = _standard_errors(standard, best), np.outer(unit, unit)
    return (
        Parameters(best.transition, centre + unit * best.means, units * best.covariances),
        Parameters(errors.transition, unit * errors.means, units * errors.covariances),
    )
