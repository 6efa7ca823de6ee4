import numpy as np
from scipy import linalg, stats


def market(rng, n=100, k=10, strength=0.1, beta=0.0):
    z, (u, v) = rng.normal(size=(n, k)), rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], n).T
    x = strength * z.sum(axis=1) + v
    return {"y": beta * x + u, "x": x, "z": z}


def iv(y, x, z):
    (n, k), w = z.shape, np.column_stack([y, x])
    fitted = w.T @ z @ linalg.lstsq(z, w)[0]
    rest = w.T @ w - fitted
    moments = {"2SLS": fitted, "LIML": fitted - linalg.eigvalsh(fitted, rest)[0] * rest}
    ar = {"pvalue": stats.f.sf(fitted[0, 0] / rest[0, 0] * (n - k) / k, k, n - k)}
    return {name: {"estimate": m[0, 1] / m[1, 1]} for name, m in moments.items()} | {"AR": ar}
