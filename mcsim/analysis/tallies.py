"""Reduces draws to whole numbers that add up exactly, however the work was divided.

A sum of floats depends on their order. So each value is cut into digits of 20 bits, and the digits
at each place are summed as integers.
"""

from collections.abc import Sequence

import numpy as np

from mcsim.core.arrays import Floats, Integers

Tally = dict[str, Integers]
#: A variable of the surface, and its Monte Carlo standard error if it has one.
Summary = tuple[Floats, Floats | None]

_DIGIT_BITS = 20


def _digit_sums(name: str, values: Floats, ok: np.ndarray) -> Tally:
    finite = np.isfinite(values)
    sums = {f"{name}@infinite": np.count_nonzero(ok & ~finite, axis=1)}
    rest = np.where(finite, values, 0.0)
    while largest := np.abs(rest).max():
        place = (int(np.frexp(largest)[1]) - 1) // _DIGIT_BITS
        digits = np.trunc(np.ldexp(rest, -place * _DIGIT_BITS))
        rest -= np.ldexp(digits, place * _DIGIT_BITS)
        sums[f"{name}@{place}"] = digits.sum(axis=1).astype(np.int64)
    return sums


def _quantities(fields: dict[str, Floats]) -> dict[str, Floats]:
    """What is averaged, for an estimator."""
    quantities = {name: v for name, v in fields.items() if name in ("estimate", "true_value")}
    if len(quantities) == 2:
        quantities["error"] = error = fields["estimate"] - fields["true_value"]
        quantities["squared_error"] = error**2
    if "lower" in fields:  # An empty interval has its ends crossed.
        quantities["length"] = np.maximum(fields["upper"] - fields["lower"], 0)
    return quantities


def tally(fields: dict[str, Floats], alpha: Sequence[float]) -> Tally:
    """Count along the replication axis. A failed replication is NaN in every field."""
    if not fields:
        return {}
    ok = np.logical_or.reduce([~np.isnan(values) for values in fields.values()])
    events = {"ok": ok}
    for level in alpha:
        if "pvalue" in fields:
            events[f"rejected@{level!r}"] = fields["pvalue"] <= level
        if "pvalue_lower" in fields:
            events[f"accepted@{level!r}"] = fields["pvalue_lower"] > level
    if "lower" in fields and "true_value" in fields:
        truth = fields["true_value"]
        events["covered"] = (fields["lower"] <= truth) & (truth <= fields["upper"])
    counts = {name: np.count_nonzero(event, axis=1) for name, event in events.items()}
    with np.errstate(over="ignore", invalid="ignore"):
        for name, values in _quantities(fields).items():
            counts[f"has_{name}"] = np.count_nonzero(~np.isnan(values), axis=1)
            counts |= _digit_sums(name, values, ok) | _digit_sums(f"{name}^2", values**2, ok)
    return counts


def _total(counts: Tally, name: str) -> Floats:
    places = (key.partition("@")[2] for key in counts if key.startswith(f"{name}@"))
    total = np.where(counts[f"{name}@infinite"] > 0, np.inf, 0.0)
    for place in sorted(int(place) for place in places if place != "infinite"):
        total += np.ldexp(counts[f"{name}@{place}"].astype(float), place * _DIGIT_BITS)
    return total


def _mean(counts: Tally, name: str) -> tuple[Floats, Floats]:
    size = np.where(counts[f"has_{name}"] == counts["ok"], counts["ok"], np.nan)
    mean = _total(counts, name) / size
    variance = np.maximum(_total(counts, f"{name}^2") / size - mean**2, 0)
    return mean, np.sqrt(variance / np.where(size > 1, size - 1, np.nan))


def _share(hits: Floats | Integers, size: Floats | Integers) -> Summary:
    share = hits / size
    return share, np.sqrt(share * (1 - share) / size)


def summarise(counts: Tally, alpha: Sequence[float]) -> dict[str, Summary]:
    """Return every variable that the counts allow, by scenario or by level and scenario."""
    ok = counts["ok"]

    def by_level(event: str) -> Floats:
        absent = np.full(ok.shape, np.nan)
        return np.array([counts.get(f"{event}@{level!r}", absent) for level in alpha])

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        variables = {"rejection_rate": _share(rejected := by_level("rejected"), ok)}
        if f"accepted@{alpha[0]!r}" in counts:
            variables["acceptance_rate"] = _share(accepted := by_level("accepted"), ok)
            variables["inconclusive_rate"] = _share(ok - rejected - accepted, ok)
        if "has_estimate" in counts:
            variables["mean"] = _mean(counts, "estimate")
        if "has_error" in counts:
            variables["bias"] = _mean(counts, "error")
            square, error = _mean(counts, "squared_error")
            root = np.sqrt(square)
            variables["rmse"] = root, error / np.where(root > 0, 2 * root, 1)
        if "covered" in counts:
            known = np.where(counts["has_true_value"] == ok, ok, np.nan)
            variables["coverage"] = _share(counts["covered"], known)
        if "has_length" in counts:
            variables["length"] = _mean(counts, "length")
        if "has_true_value" in counts:
            variables["true_value"] = _mean(counts, "true_value")[0], None
    return variables
