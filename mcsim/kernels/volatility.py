"""The variance recursion of every model in the GARCH family."""

import math

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.kernels.jit import kernel

GARCH, EGARCH, GJR, NL_GARCH, AGARCH, VGARCH, NGARCH = range(7)
_MEAN_SIZE = math.sqrt(2 / math.pi)  # E|z| for a normal z.
_ROWS_IN_TURN = 8


@kernel
def conditional_scales(
    model: int,
    coefficients: tuple[float, float, float, float],
    start: float,
    series: Floats,
    multipliers: Floats,
    standardised: bool,
) -> Floats:
    """Return each date's standard deviation, given the errors before it, maybe `standardised`.

    A date's multiplier scales its error, and so feeds into later variances.
    """
    omega, arch, garch, gamma = coefficients
    scale = np.empty(series.shape)
    variances = np.full(len(series), start, np.float64)
    # Each date waits for the last one's square root, so several rows take their steps in turn.
    for first in range(0, len(series), _ROWS_IN_TURN):
        for t in range(series.shape[1]):
            for r in range(first, min(first + _ROWS_IN_TURN, len(series))):
                variance = variances[r]
                root = math.sqrt(variance)
                scale[r, t] = multipliers[t] * root
                error = scale[r, t] * series[r, t] if standardised else series[r, t]
                if model == EGARCH:
                    z = error / root
                    news = gamma * z + arch * (abs(z) - _MEAN_SIZE)
                    variances[r] = math.exp(omega + news + garch * math.log(variance))
                    continue
                if model == GARCH:
                    news = arch * error**2
                elif model == GJR:
                    news = (arch + gamma * (error <= 0)) * error**2
                elif model == NL_GARCH:
                    news = arch * abs(error) ** gamma
                elif model == AGARCH:
                    news = arch * (error + gamma) ** 2
                elif model == VGARCH:
                    news = arch * (error / root + gamma) ** 2
                else:
                    news = arch * (error + gamma * root) ** 2
                variances[r] = omega + news + garch * variance
    return scale
