import numpy as np
import pandas as pd
from scipy.signal import lfilter

H = pd.Index(range(1, 11), name="horizon")


def autoregression(rng, n=200, rho=0.8):
    return {"y": lfilter([1], [1, -rho], rng.normal(size=n + 200))[200:], "irf": rho**H.values}


def responses(y, irf):
    rho = y[1:] @ y[:-1] / (y[:-1] @ y[:-1])
    var = rho**H.values, H.values * rho ** (H.values - 1) * np.sqrt(abs(1 - rho**2) / len(y))
    fits = [(np.linalg.pinv(x := np.c_[y[1:-h], y[: -h - 1]]), x, y[1 + h :]) for h in H]
    lp = np.array([(w[0] @ z, np.linalg.norm(w[0] * (z - x @ (w @ z)))) for w, x, z in fits]).T
    both = {"LP": lp, "VAR": var}.items()
    return {k: {"estimate": pd.Series(b, H), "se": se, "true_value": irf} for k, (b, se) in both}
