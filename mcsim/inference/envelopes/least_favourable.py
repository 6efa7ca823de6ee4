"""The weights of a nearly least favourable mixture, by Elliott, Müller and Watson's iteration."""

import math

import numpy as np
from scipy.special import logsumexp

from mcsim.core.arrays import Array, Floats, frozen
from mcsim.kernels.jit import vector_kernel

_ITERATIONS, _STEP = 400, 2.0  # The step is the paper's.
_ROUNDING = 1e-9  # Far more than rounding does to a log density.
_SAFE_TRAVEL = 300.0  # Log weights within this of zero neither overflow nor vanish.


@vector_kernel
def _decide_due(
    relative: Floats, excess: Floats, logs: Floats, travel: float, due_at: Floats, rejects: Array
) -> bool:
    """Update `rejects`, and tell whether all samples were clear of the critical value.

    The mixture's log density moves no further than the log weights do. So a sample is due again
    only when they have travelled as far as it lay from the critical value.
    """
    shares, is_clear = np.empty(len(logs)), True
    for law in range(len(logs)):
        shares[law] = math.exp(logs[law])
    for sample in range(len(excess)):
        if due_at[sample] > travel:
            continue
        mixture = 0.0
        for law in range(len(shares)):
            mixture += relative[sample, law] * shares[law]
        margin = excess[sample] - math.log(mixture)
        rejects[sample] = margin > 0
        due_at[sample] = travel + abs(margin) - _ROUNDING
        is_clear &= abs(margin) > _ROUNDING
    return is_clear


def least_favourable(densities: Floats, weights: Floats, level: float) -> Floats:
    """Return log weights. Each rises while the test rejects too often under its law.

    `densities` are in logs, by law and sample, with the alternative first; in each sample the
    null laws' add up to 1. `weights` make the samples stand for each null law.
    """
    relative, alternative = np.exp(densities[1:]), densities[0]
    excess = alternative - np.quantile(alternative.clip(-1e6, 1e6), 1 - level)
    by_sample, logs, travel = frozen(relative.T), np.zeros(len(relative)), 0.0
    due_at, rejects = np.zeros(len(excess)), np.zeros(len(excess), bool)
    steps: dict[bytes, tuple[Floats, float]] = {}  # The iteration keeps meeting the same few tests.
    for _ in range(_ITERATIONS):
        if travel > _SAFE_TRAVEL or not _decide_due(
            by_sample, excess, logs, travel, due_at, rejects
        ):
            # Rounding decides a tie, and the stored results rest on that of this formula.
            rejects = excess > np.log(np.exp(logs - logs.max()) @ relative) + logs.max()
        test = np.packbits(rejects).tobytes()
        if test not in steps:
            step = _STEP * (weights @ rejects - level)
            steps[test] = step, float(np.abs(step).max())
        step, length = steps[test]
        logs += step
        travel += length
    return logs - logsumexp(logs)
