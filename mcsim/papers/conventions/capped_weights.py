"""The POS tests of Dufour and Taamouti (2010), with the weights that their tables fit.

In doubles, Φ(z) rounds to 1 above z = 8.3, but not to 0 until z = −37.5. So ln(Φ/(1 − Φ)) is cut
off far sooner above than below.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.inference.results import TestResult
from mcsim.inference.signs.pos import pos, ss_pos
from mcsim.kernels.log_odds import normal_log_odds

LOWEST, HIGHEST = float(np.log(np.finfo(float).tiny)), -float(np.log(np.finfo(float).eps))


def capped_log_odds(z: Floats) -> Floats:
    return np.clip(normal_log_odds()(z), LOWEST, HIGHEST)


def _capped(test: Callable[..., TestResult]) -> Callable[..., TestResult]:
    """Return the test with all its options. Only its normal weights change."""

    @wraps(test)
    def capped(y: Any, x: Any, *, weights: Any = "normal", **options: Any) -> TestResult:
        return test(y, x, weights=capped_log_odds if weights == "normal" else weights, **options)

    return capped


capped_pos, capped_ss_pos = _capped(pos), _capped(ss_pos)
