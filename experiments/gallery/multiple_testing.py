import numpy as np
from scipy import special, stats


def z_tests(rng, m=20, m0=10, shift=3.0):
    true_null = np.arange(m) < m0
    return {"p": special.ndtr(-rng.normal(np.where(true_null, 0, shift))), "true_null": true_null}


def corrected(p, true_null):
    m, order = len(p), np.argsort(p)
    holm = np.maximum.accumulate(p[order] * np.arange(m, 0, -1))[np.argsort(order)]
    rules = {"Bonferroni": m * p, "Holm": holm, "BH": stats.false_discovery_control(p)}
    return {name: {"pvalue": q.clip(max=1), "true_null": true_null} for name, q in rules.items()}
