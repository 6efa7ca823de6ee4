import numpy as np
from scipy.signal import lfilter


def autoregression(rng, n=100):
    return lfilter([1], [1, -0.5, -0.2], rng.normal(size=n + 100))[100:]


def choice(y, most=5):
    lags = np.column_stack([y[most - j : -j] for j in range(1, most + 1)])
    n, explained = len(lags), np.cumsum((np.linalg.qr(lags)[0].T @ y[most:]) ** 2)
    fit, p = n * np.log(y[most:] @ y[most:] - explained), np.arange(1, most + 1)
    penalties = {"AIC": 2, "BIC": np.log(n)}
    return {name: {"lags": f"p={p[np.argmin(fit + c * p)]}"} for name, c in penalties.items()}
