"""Reduces draws to whole numbers that add up exactly, however the work was divided.

A sum of floats depends on their order. So each value is cut into digits of 20 bits, and the digits
at each place are summed as integers.
"""

from collections.abc import Sequence
from urllib.parse import quote, unquote

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers
from mcsim.study.fields import MEANINGS, SEPARATOR, by_result, column_name

Tally = dict[str, Integers]
#: A variable of the surface, and its Monte Carlo standard error if it has one.
Summary = tuple[Floats, Floats | None]

#: Ends the name of a variable that marks another's cells; see `dominated`.
DOMINATED = "_dominated"
NORMAL_975 = 1.959963984540054

_DIGIT_BITS, _VALUES_AT_ONCE = 20, 500_000
_OWN, _FORMAT1, _LARGEST = "own:", "format1:", "largest:"  # They start the names of counts.
_SIGN = np.uint64(1 << 63)
#: A mean is dominated if one draw holds this share of the sum of squares, and lies this many
#: standard deviations out; in a short run, where none can, if it holds nearly all.
_LARGE_SHARE, _FAR, _NEARLY_ALL, _FEWEST_DRAWS = 0.1, 8, 0.9, 20


def _shifted(values: Floats, bits: int, out: Floats) -> Floats:
    """A product is as exact as `ldexp`, and many times quicker, if the factor is a normal float."""
    if abs(bits) < 1022:
        return np.multiply(values, 2.0**bits, out=out)
    return np.ldexp(values, bits, out=out)


def _digit_sums(name: str, values: Floats, known: np.ndarray) -> Tally:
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


def _extremes(name: str, values: Floats) -> Tally:
    """The largest value and the largest of its negative, as positive integers in the same order."""
    extremes = {}
    for side, signed in (("+", values), ("-", -values)):
        bits = np.where(np.isfinite(signed), signed, -np.inf).max(axis=1).view(np.uint64)
        ordered = np.where(bits & _SIGN, ~bits, bits | _SIGN)
        extremes[f"{_LARGEST}{side}{name}"] = (ordered >> np.uint64(1)).astype(np.int64)
    return extremes


def _largest(counts: Tally, signed_name: str) -> Floats:
    ordered = counts[_LARGEST + signed_name].astype(np.uint64) << np.uint64(1)
    return np.where(ordered & _SIGN, ordered ^ _SIGN, ~ordered).view(float)


def combine(name: str, a: Integers | int, b: Integers) -> Integers:
    """Return a count over two sets of replications. Zero stands for none."""
    return np.maximum(a, b) if name.rpartition(SEPARATOR)[2].startswith(_LARGEST) else a + b


def interval(fields: dict[str, Floats]) -> tuple[Floats, Floats] | None:
    """Return a result's own interval, or else the 95% normal one from its standard error."""
    own = (fields["lower"], fields["upper"]) if "lower" in fields and "upper" in fields else None
    if "estimate" not in fields or "se" not in fields:
        return own
    with np.errstate(invalid="ignore", over="ignore"):
        low, high = (fields["estimate"] + side * NORMAL_975 * fields["se"] for side in (-1, 1))
    if own is None:
        return low, high
    lacks = np.isnan(own[0])
    return np.where(lacks, low, own[0]), np.where(lacks, high, own[1])


def _quantities(fields: dict[str, Floats]) -> dict[str, Floats]:
    """What is averaged."""
    quantities = {name: v for name, v in fields.items() if name in ("estimate", "true_value")}
    if len(quantities) == 2:
        quantities["error"] = error = fields["estimate"] - fields["true_value"]
        quantities["squared_error"] = error**2
    if ends := interval(fields):  # An empty interval has its ends crossed.
        quantities["length"] = np.maximum(ends[1] - ends[0], 0)
    others = (name for name in fields if name not in MEANINGS or name == "se")
    return quantities | {_OWN + quote(name, safe=""): fields[name] for name in others}


def _tally_result(fields: dict[str, Floats], alpha: Sequence[float]) -> Tally:
    has = {name: ~np.isnan(values) for name, values in fields.items()}
    events = {"ok": np.logical_or.reduce([*has.values()])}
    events |= {f"has_{name}": has[name] for name in MEANINGS if name in has}
    for level in alpha:
        if "pvalue" in fields:
            events[f"rejected@{level!r}"] = fields["pvalue"] <= level
        if "pvalue_lower" in fields:
            events[f"accepted@{level!r}"] = fields["pvalue_lower"] > level
    if (ends := interval(fields)) and "true_value" in fields:
        truth = fields["true_value"]
        events["covered"] = (ends[0] <= truth) & (truth <= ends[1])
        events["has_covered"] = has["true_value"] & ~np.isnan(ends[0]) & ~np.isnan(ends[1])
    counts = {name: np.count_nonzero(event, axis=1) for name, event in events.items()}
    with np.errstate(over="ignore", invalid="ignore"):
        for name, values in _quantities(fields).items():
            known = ~np.isnan(values)
            counts[f"has_{name}"] = np.count_nonzero(known, axis=1)
            counts |= _digit_sums(name, values, known) | _digit_sums(f"{name}^2", values**2, known)
            counts |= _extremes(name, values) if name not in ("true_value", "squared_error") else {}
    return counts


def tally(columns: dict[str, Floats], alpha: Sequence[float]) -> Tally:
    """Count along the replication axis. A failed result is NaN in every field."""
    counts = Tally()
    for result, fields in by_result(columns).items():
        cells, replications = next(iter(fields.values())).shape
        for start in range(0, replications, step := max(_VALUES_AT_ONCE // cells, 1)):
            some = {name: values[:, start : start + step] for name, values in fields.items()}
            add_to(
                counts, {column_name(result, k): v for k, v in _tally_result(some, alpha).items()}
            )
    return counts


def add_to(counts: Tally, more: Tally) -> None:
    counts |= {name: combine(name, counts.get(name, 0), count) for name, count in more.items()}


def from_format1(counts: Tally) -> Tally:
    """Add the counts that the format lacked, and set apart what `successes` must not judge."""
    counts = dict(counts)
    if any(name.startswith("rejected@") for name in counts):
        counts.setdefault("has_pvalue", counts["ok"])
    if "covered" in counts:
        counts.setdefault("has_covered", np.minimum(counts["has_length"], counts["has_true_value"]))
    kept = (name for name in counts if name == "ok" or name.removeprefix("has_") in MEANINGS)
    return counts | {_FORMAT1 + name: counts[name] for name in kept}


def has_later_fields(counts: Tally) -> bool:
    """Whether replications of format 1 lack a number that later ones have."""
    later = [name for name in counts if name.startswith(f"has_{_OWN}")]
    later += [
        n for n in ("has_pvalue", "has_estimate") if n in counts and _FORMAT1 + n not in counts
    ]
    return f"{_FORMAT1}ok" in counts and bool(later)


def successes(counts: Tally) -> Integers:
    """Count the replications that gave every field with a meaning which any in their cell gave."""

    def since_format1(name: str) -> Integers:
        return counts[name] - counts.get(_FORMAT1 + name, 0)

    lacking = np.zeros_like(counts["ok"])
    # A statistic beside a p-value is only kept for the record.
    fields = [f for f in MEANINGS if f != "statistic" or "has_pvalue" not in counts]
    for name in (f"has_{field}" for field in fields if f"has_{field}" in counts):
        has = since_format1(name)
        lacking = np.maximum(lacking, np.where(has > 0, since_format1("ok") - has, 0))
    return counts["ok"] - lacking


def _total(counts: Tally, name: str) -> Floats:
    places = (key.partition("@")[2] for key in counts if key.startswith(f"{name}@"))
    falling = counts.get(f"{name}@negative", 0)
    total = np.where(counts[f"{name}@infinite"] > falling, np.inf, 0.0) - np.where(
        falling, np.inf, 0
    )
    for place in sorted(int(place) for place in places if place not in ("infinite", "negative")):
        total += np.ldexp(counts[f"{name}@{place}"].astype(float), place * _DIGIT_BITS)
    return total


def _mean(counts: Tally, name: str) -> tuple[Floats, Floats]:
    size = np.where(counts[f"has_{name}"] > 0, counts[f"has_{name}"], np.nan)
    mean = _total(counts, name) / size
    variance = np.maximum(_total(counts, f"{name}^2") / size - mean**2, 0)
    if f"{_LARGEST}+{name}" in counts:  # Beside a huge mean, rounding has taken the variance.
        width = _largest(counts, f"+{name}") + _largest(counts, f"-{name}")
        variance[(variance < 1e-14 * mean**2) & (width > 1e-13 * np.abs(mean))] = np.nan
    return mean, np.sqrt(variance / np.where(size > 1, size - 1, np.nan))


def _share(hits: Floats | Integers, size: Floats | Integers) -> Summary:
    share = hits / size
    return share, np.sqrt(share * (1 - share) / size)


def _is_dominated(counts: Tally, name: str, about_mean: bool = True) -> Array:
    size, squares = counts[f"has_{name}"], _total(counts, f"{name}^2")
    high, low = _largest(counts, f"+{name}"), -_largest(counts, f"-{name}")
    centre = _total(counts, name) / size * about_mean
    spread = squares - size * centre**2
    share = np.maximum(high - centre, centre - low) ** 2 / spread
    # The extremes have lost their last bit.
    is_rare_event = (np.abs(low) + np.abs(high - 1) < 1e-12) & (squares == _total(counts, name))
    is_varied = (spread > 1e-10 * squares) & ~is_rare_event & (size >= _FEWEST_DRAWS)
    return is_varied & (share > np.clip(_FAR**2 / size, _LARGE_SHARE, _NEARLY_ALL))


def dominated(counts: Tally) -> tuple[dict[str, Array], dict[str, Array]]:
    """Mark where one draw dominates: in the variables of `summarise`, and in those of `own_means`.

    The moment behind such a mean may well not exist, and its standard error is no guide.
    """
    known = [key.removeprefix(f"{_LARGEST}+") for key in counts if key.startswith(f"{_LARGEST}+")]
    variables = {"estimate": "mean", "error": "bias", "length": "length"}
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        marks = {name: _is_dominated(counts, name) for name in known}
        main = {variables[name]: mark for name, mark in marks.items() if name in variables}
        main |= (
            {"rmse": _is_dominated(counts, "error", about_mean=False)} if "error" in marks else {}
        )
    return main, {unquote(k.removeprefix(_OWN)): v for k, v in marks.items() if k.startswith(_OWN)}


def own_means(counts: Tally) -> dict[str, Summary]:
    """Return the mean of each field that is averaged under its own name."""
    names = sorted(key.removeprefix("has_") for key in counts if key.startswith(f"has_{_OWN}"))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return {unquote(name.removeprefix(_OWN)): _mean(counts, name) for name in names}


def summarise(counts: Tally, alpha: Sequence[float]) -> dict[str, Summary]:
    """Return each variable that a result's counts allow, by scenario or by level and scenario."""
    tested = counts.get("has_pvalue", np.zeros_like(counts["ok"]))

    def by_level(event: str) -> Floats:
        absent = np.full(tested.shape, np.nan)
        return np.array([counts.get(f"{event}@{level!r}", absent) for level in alpha])

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        variables = {"rejection_rate": _share(rejected := by_level("rejected"), tested)}
        if f"accepted@{alpha[0]!r}" in counts and "has_pvalue" in counts:
            variables["acceptance_rate"] = _share(accepted := by_level("accepted"), tested)
            variables["inconclusive_rate"] = _share(tested - rejected - accepted, tested)
        if "has_estimate" in counts:
            variables["mean"] = _mean(counts, "estimate")
        if "has_error" in counts:
            variables["bias"] = _mean(counts, "error")
            square, error = _mean(counts, "squared_error")
            root = np.sqrt(square)
            variables["rmse"] = root, error / np.where(root > 0, 2 * root, 1)
        if "covered" in counts:
            variables["coverage"] = _share(counts["covered"], counts["has_covered"])
        if "has_length" in counts:
            variables["length"] = _mean(counts, "length")
        if "has_true_value" in counts:
            variables["true_value"] = _mean(counts, "true_value")[0], None
    return variables
