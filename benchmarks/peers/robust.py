"""The size of three robust t-tests, for mcsim."""

from typing import Any

import numpy as np

import mcsim
from mcsim.inference.linear import ols


@mcsim.batched
def regression(rng: np.random.Generator, size: int, n: int = 100) -> dict[str, Any]:
    x = np.ones((size, n, 3))
    x[..., 1:] = rng.standard_normal((size, n, 2))
    return {"y": abs(x[..., 1]) * rng.standard_normal((size, n)), "x": x}


def robust(y: Any, x: Any, axis: int = -1) -> dict[str, Any]:
    groups = np.arange(y.shape[axis]) // 5
    fits = {
        "hc1": ols(y, x, cov="HC1"),
        "hac": ols(y, x, cov="HAC", lags=4),
        "cluster": ols(y, x, cov="cluster", groups=groups),
    }
    return {name: {"pvalue": fit.pvalue[..., 1]} for name, fit in fits.items()}
