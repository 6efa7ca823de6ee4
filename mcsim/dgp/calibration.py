"""Finds the effect at which the sign envelope has a given power, to place a grid."""

from collections.abc import Callable

import numpy as np

from mcsim.core.samples import Sample

_CRITICAL_VALUE = 1.6448536269514722
_DECADES, _HALVINGS = 40, 15


def envelope_power_in(sample: Sample) -> float:
    """The envelope at the 5% level, with a normal critical value: near enough to choose a grid."""
    truth = sample.truth
    assert truth is not None
    residuals = sample.y if sample.null_mean is None else sample.y - sample.null_mean
    with np.errstate(all="ignore"):
        weights = truth.log_odds(truth.effect / (1.0 if truth.scale is None else truth.scale))
        weights /= np.abs(weights).max(axis=1, keepdims=True)
        ratios = (weights * np.sign(residuals)).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.mean(~(ratios <= _CRITICAL_VALUE)))


def distance_with_power(power_at: Callable[[float], float], power: float) -> float:
    """Return the distance from the null to three digits, by bisection on its logarithm."""
    low, high = -_DECADES / 2, _DECADES / 2
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if power_at(10**middle) < power else (low, middle)
    return float(f"{10**high:.3g}")
