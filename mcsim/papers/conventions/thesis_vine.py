"""The sign test behind the figures of chapter 2 of Salehzadeh Nobari (2020).

Unlike the test of the text, `pcc_pos`, it is told the true β. So nobody could run it on data.
"""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Floats, Seeds, frozen
from mcsim.core.checks import check_count, check_number
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.samples import Truth
from mcsim.core.streams import GOLDEN_GAMMA, RandomSource, mix, row_seeds, row_uniforms
from mcsim.inference.batches import as_batch
from mcsim.inference.results import Alternative, TestResult
from mcsim.inference.signs.alternatives import choose_log_odds, true_effect
from mcsim.inference.signs.vines.copulas import GAUSSIAN, NO_FACTORS
from mcsim.inference.signs.vines.likelihood import (
    LOG_RATIOS,
    negative_chances,
    next_tree,
    path_work,
    start_path,
    tree_log_ratio,
)
from mcsim.kernels.jit import kernel, lean

_FEWEST_SIGNS, _MOST_SIGNS = 6, 500
_NULL_PATHS = 2**15
#: A simulation stops here if no draw has yet reached the sample's statistic.
_FIRST_LOOK = 99
_LARGEST_RHO = 0.99


@kernel
def _correlations(jittered: Floats) -> Floats:
    """Return sin(πτ/2) for Kendall's τ at lags 1 and 2, by row."""
    rows, n = jittered.shape
    found = np.empty((rows, 2))
    for r in range(rows):
        for lag in (1, 2):
            early, late, concordant = jittered[r, : n - lag], jittered[r, lag:], 0
            for i in range(n - lag):
                for j in range(i):
                    concordant += (early[i] > early[j]) == (late[i] > late[j])
            tau = 4 * concordant / ((n - lag) * (n - lag - 1)) - 1
            found[r, lag - 1] = max(min(np.sin(np.pi / 2 * tau), _LARGEST_RHO), -_LARGEST_RHO)
    return found


@lru_cache(8)
def _null_paths(n: int) -> tuple[Array, Floats]:
    """Fair signs and their correlations depend on no sample, so each test takes a run of these."""
    rng = np.random.default_rng(n)
    signs = rng.integers(2, size=(_NULL_PATHS, n), dtype=np.int8)
    return frozen(signs, np.int8), frozen(_correlations(frozen(signs + rng.random(signs.shape))))


@lean
def _statistic(
    log_odds: Floats, chances: Floats, signs: Array, rhos: Floats, copula: Floats, work: Floats
) -> float:
    """The script's log-likelihood, less what is the same for all signs.

    Counted from 1, it has the margins 2 to n − 1 and both trees' terms that start at 2 to n − 2.
    The margin and the first tree's term at n − 2 come twice.
    """
    n = len(signs)
    total = log_odds[n - 3] * signs[n - 3]
    for t in range(1, n - 1):
        total += log_odds[t] * signs[t]
    start_path(chances, work)
    copula[1] = rhos[0]
    total += tree_log_ratio(copula, NO_FACTORS, signs, 1, work)
    total += work[LOG_RATIOS, n - 3] - work[LOG_RATIOS, 0] - work[LOG_RATIOS, n - 2]
    next_tree(signs, 1, work)
    copula[1] = rhos[1]
    total += tree_log_ratio(copula, NO_FACTORS, signs, 2, work)
    return total - work[LOG_RATIOS, 0]


@kernel
def _simulated_tails(
    log_odds: Floats,
    signs: Array,
    rhos: Floats,
    added: Floats,
    null_signs: Array,
    null_rhos: Floats,
    draws: int,
    seeds: Seeds,
) -> tuple[Floats, Floats]:
    """It stops early where the p-value is sure to exceed a fifth, or is at most 1%."""
    rows, n = log_odds.shape
    statistics, pvalues = np.full(rows, np.nan), np.full(rows, np.nan)
    chances, work, copula = np.empty(n), path_work(n), np.array([GAUSSIAN, 0.0, 0.0])
    enough = (draws + 1) // 5 + 1
    for r in range(rows):
        if not np.isfinite(log_odds[r]).all():
            continue
        negative_chances(log_odds[r], chances)
        observed = added[r] + _statistic(log_odds[r], chances, signs[r], rhos[r], copula, work)
        statistics[r], extreme, first = observed, 0, np.int64(seeds[r] >> np.uint64(1))
        for draw in range(1, draws + 1):
            i = (first + draw) % len(null_signs)
            null = _statistic(log_odds[r], chances, null_signs[i], null_rhos[i], copula, work)
            extreme += null >= observed
            pvalues[r] = enough / draw if extreme == enough else (1 + extreme) / (draw + 1)
            if extreme == enough or (draw == _FIRST_LOOK and extreme == 0):
                break
    return statistics, pvalues


def _own_jitter(seeds: Seeds, n: int) -> Floats:
    return row_uniforms(mix(seeds)[:, None] + GOLDEN_GAMMA * np.arange(n, dtype=np.uint64))


@batched
def true_beta_vine(
    y: ArrayLike,
    x: ArrayLike,
    *,
    split: float = 0.0,
    weights: Literal["normal", "cauchy"] = "normal",
    first_margin: bool = False,
    draws: int = 999,
    alternative: Alternative = "greater",
    truth: Truth | None = None,
    rng: RandomSource = None,
) -> TestResult:
    """The signs' log-likelihood at the true β, in a Gaussian D-vine of two trees.

    Each tree's parameter comes from Kendall's τ of the jittered signs, again on each null draw.

    Parameters
    ----------
    split : float
        The share of the first pairs that is left out, rounded up. Nothing is estimated from them.
    weights : str
        The law of the margins.
    first_margin : bool
        Add the first sign's log probability to the sample's statistic, and not to the null draws.
    draws : int
        The most null draws for one sample.
    """
    batch = as_batch(y, x)
    if alternative != "greater":
        raise InputError("alternative must be greater, as in the thesis; pcc_pos has the others")
    check_number("split", split, 0, 1)
    check_count("draws", draws, 19, _NULL_PATHS)
    start = int(np.ceil(split * batch.n - 1e-9))
    check_count("the number of tested pairs", n := batch.n - start, _FEWEST_SIGNS, _MOST_SIGNS)
    effect = true_effect(truth, alternative, step=0.0)[:, start:]
    log_odds = frozen(choose_log_odds(weights, 1.0, None)(effect))
    signs, seeds = frozen(batch.y[:, start:] >= 0, np.int8), row_seeds(rng, batch.rows)
    jitter = getattr(truth, "jitter", None)
    jitter = _own_jitter(seeds, n) if jitter is None else jitter[:, start:]
    added = np.zeros(batch.rows)
    if first_margin:
        added = -np.logaddexp(0, np.where(signs[:, 0], -log_odds[:, 0], log_odds[:, 0]))
    rhos = frozen(_correlations(frozen(signs + jitter)))
    found = _simulated_tails(log_odds, signs, rhos, frozen(added), *_null_paths(n), draws, seeds)
    return batch.result(*found, "simulation", "the true βx is not finite")
