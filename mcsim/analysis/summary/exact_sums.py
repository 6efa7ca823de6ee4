"""Sums and extremes as whole numbers that add up exactly, however the work was divided.

A sum of floats depends on their order. So each value is cut into digits of 20 bits, and the digits
at each place are summed as integers.
"""

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers
from mcsim.study.fields import SEPARATOR

#: Counts by name, each over scenarios.
Tally = dict[str, Integers]

LARGEST = "largest:"  # It starts the name of a count that is a maximum, and no sum.
_DIGIT_BITS = 20
_SIGN = np.uint64(1 << 63)


def _shifted(values: Floats, bits: int, out: Floats) -> Floats:
    """A product is as exact as `ldexp`, and many times quicker, if the factor is a normal float."""
    if abs(bits) < 1022:
        return np.multiply(values, 2.0**bits, out=out)
    return np.ldexp(values, bits, out=out)


def digit_sums(name: str, values: Floats, known: np.ndarray) -> Tally:
    finite = np.isfinite(values)
    sums = {f"{name}@infinite": np.count_nonzero(known & ~finite, axis=1)}
    if (falling := np.count_nonzero(values == -np.inf, axis=1)).any():
        sums[f"{name}@negative"] = falling
    rest = np.where(finite, values, 0.0)
    digits = np.empty_like(rest)
    while largest := max(rest.max(), -rest.min()):
        place = (int(np.frexp(largest)[1]) - 1) // _DIGIT_BITS
        np.trunc(_shifted(rest, -place * _DIGIT_BITS, digits), out=digits)
        sums[f"{name}@{place}"] = digits.sum(axis=1).astype(np.int64)
        rest -= _shifted(digits, place * _DIGIT_BITS, digits)
    return sums


def extremes_of(name: str, values: Floats) -> Tally:
    """The largest value and the largest of its negative, as positive integers in the same order."""
    extremes = {}
    for side, signed in (("+", values), ("-", -values)):
        bits = np.where(np.isfinite(signed), signed, -np.inf).max(axis=1).view(np.uint64)
        ordered = np.where(bits & _SIGN, ~bits, bits | _SIGN)
        extremes[f"{LARGEST}{side}{name}"] = (ordered >> np.uint64(1)).astype(np.int64)
    return extremes


def largest_in(counts: Tally, signed_name: str) -> Floats:
    ordered = counts[LARGEST + signed_name].astype(np.uint64) << np.uint64(1)
    return np.where(ordered & _SIGN, ordered ^ _SIGN, ~ordered).view(float)


def combine(name: str, a: Integers | int, b: Integers) -> Integers:
    """Return a count over two sets of replications. Zero stands for none."""
    return np.maximum(a, b) if LARGEST in name.rpartition(SEPARATOR)[2] else a + b


def add_to(counts: Tally, more: Tally) -> None:
    counts |= {name: combine(name, counts.get(name, 0), count) for name, count in more.items()}


def total_of(counts: Tally, name: str) -> Floats:
    places = (key.partition("@")[2] for key in counts if key.startswith(f"{name}@"))
    falling = counts.get(f"{name}@negative", 0)
    total = np.where(counts[f"{name}@infinite"] > falling, np.inf, 0.0) - np.where(
        falling, np.inf, 0
    )
    for place in sorted(int(place) for place in places if place not in ("infinite", "negative")):
        total += np.ldexp(counts[f"{name}@{place}"].astype(float), place * _DIGIT_BITS)
    return total


def are_whole(counts: Tally, name: str) -> Array:
    """Whether no value has a fractional part. Their squares tell, since those cannot cancel."""
    fractions = [count for key, count in counts.items() if key.startswith(f"{name}^2@-")]
    return ~np.any([np.zeros_like(counts[f"has_{name}"]), *fractions], axis=0)
