"""Reduces a result's draws to counts, and counts to the means and rates of a surface."""

import re
from collections.abc import Sequence
from urllib.parse import quote, unquote

import numpy as np

from mcsim.analysis.intervals import (
    GIVEN,
    NORMAL,
    STUDENT,
    USUAL_CONFIDENCE,
    Ends,
    first_known,
    intervals_by_kind,
    possible_se,
)
from mcsim.analysis.summary.exact_sums import (
    LARGEST,
    Tally,
    add_to,
    digit_sums,
    extremes_of,
    largest_in,
    total_of,
)
from mcsim.analysis.variable_names import Summary
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.study.fields import MEANINGS, by_result, column_name, is_vector, unmarked

OWN, ODD, _FORMAT1 = "own:", "odd:", "format1:"  # They start the names of counts.
_SIZE = f"size_of_{OWN}"  # So does this, for the number of a vector's elements.
_OWN_FIELD = re.compile(f"(?<!size_of_){OWN}([^@^]*)")
_VALUES_AT_ONCE = 500_000
_PVALUE_ROUNDING = 1e-9
#: The count behind each variable.
_RESTS_ON = {
    **dict.fromkeys(("rejection_rate", "acceptance_rate", "inconclusive_rate"), "has_pvalue"),
    **dict.fromkeys(("bias", "rmse"), "has_error"),
    "mean": "has_estimate",
    "coverage": "has_covered",
    "length": "has_length",
}


def _count(event: Array) -> Integers:
    return np.count_nonzero(event, axis=1)


def tally_mean(name: str, values: Floats, with_extremes: bool = True) -> Tally:
    known = ~np.isnan(values)
    counts = {f"has_{name}": _count(known)}
    counts |= digit_sums(name, values, known) | digit_sums(f"{name}^2", values**2, known)
    if with_extremes:
        counts |= extremes_of(name, values) | {f"zero_{name}": _count(values == 0)}
    return counts


def _tally_means(fields: dict[str, Floats]) -> Tally:
    counts = Tally()
    if "estimate" in fields:
        counts |= tally_mean("estimate", fields["estimate"])
    if "true_value" in fields:
        counts |= tally_mean("true_value", fields["true_value"], with_extremes=False)
    if "estimate" in fields and "true_value" in fields:
        error = fields["estimate"] - fields["true_value"]
        counts |= tally_mean("error", error)
        counts |= tally_mean("squared_error", error**2, with_extremes=False)
    return counts


def is_averaged(field: str) -> bool:
    return field not in MEANINGS or field == "se"


def tally_own(field: str, values: Floats) -> Tally:
    """For a field that is averaged under its own name, or the column of a vector's lengths."""
    name = (_SIZE if is_vector(field) else OWN) + quote(unmarked(field), safe="")
    with np.errstate(over="ignore", invalid="ignore"):
        return tally_mean(name, possible_se(values) if field == "se" else values)


def calls_with(counts: Tally, field: str) -> Integers:
    """Count the replications that gave a field as a vector."""
    return counts[f"has_{_SIZE}{quote(field, safe='')}"]


def _has_vectors(counts: Tally, field: str) -> Array | bool:
    """Mark the cells in which some call gave a field with other than one element."""
    if f"has_{(name := _SIZE + field)}" not in counts:
        return False
    return np.asarray((largest_in(counts, f"+{name}") > 1.5) | (counts[f"zero_{name}"] > 0))


def varies_in_length(counts: Tally, field: str) -> bool:
    name = _SIZE + quote(field, safe="")
    return bool((largest_in(counts, f"+{name}") + largest_in(counts, f"-{name}") > 0.5).any())


def _tally_pvalues(fields: dict[str, Floats], alpha: Sequence[float]) -> Tally:
    counts = Tally()
    if (pvalues := fields.get("pvalue")) is not None:
        ends = [extreme.reduce(pvalues, axis=1) for extreme in (np.fmin, np.fmax)]
        counts |= extremes_of("pvalue", np.column_stack(ends))
        for level in alpha:
            counts[f"rejected@{level!r}"] = _count(pvalues <= level)
            counts[f"tied@{level!r}"] = _count(pvalues == level)
    if "pvalue_lower" in fields:
        counts |= {f"accepted@{a!r}": _count(fields["pvalue_lower"] > a) for a in alpha}
    return counts


def _tally_interval(ends: Ends, truth: Floats | None) -> Tally:
    # An empty interval has its ends crossed.
    counts = tally_mean("length", np.maximum(ends[1] - ends[0], 0))
    if truth is not None:
        counts["covered"] = _count((ends[0] <= truth) & (truth <= ends[1]))
        counts["has_covered"] = _count(~(np.isnan(truth) | np.isnan(ends[0]) | np.isnan(ends[1])))
    return counts


def _tally_intervals(fields: dict[str, Floats], confidence: float) -> Tally:
    """Only all of a cell's replications tell which kind it uses, so each kind is counted.

    The counts without a kind are those of earlier releases: the given interval, or else the normal.
    """
    kinds, truth = intervals_by_kind(fields, confidence), fields.get("true_value")
    if not (either := kinds.get(GIVEN) or kinds.get(NORMAL)):
        return {}
    if GIVEN in kinds and NORMAL in kinds:
        either = first_known(either, kinds[NORMAL], np.isnan(either[0]))
    counts = _tally_interval(either, truth)
    for kind, field in ((GIVEN, "lower"), (STUDENT, "df")):
        if kind in kinds:
            counts |= {f"{kind}:{k}": v for k, v in _tally_interval(kinds[kind], truth).items()}
            counts[kind] = _count(~np.isnan(fields[field]))
    return counts


def _tally_impossible(fields: dict[str, Floats]) -> Tally:
    events = {}
    if "se" in fields:
        events["negative_se"] = fields["se"] < 0
    if {"estimate", "se", "df"} <= fields.keys():
        events["df"] = fields["df"] <= 0
    if {"lower", "upper"} <= fields.keys():
        events["crossed"] = fields["lower"] > fields["upper"]
    if {"pvalue", "pvalue_lower"} <= fields.keys():
        events["pvalue_lower"] = fields["pvalue_lower"] > fields["pvalue"] + _PVALUE_ROUNDING
    return {ODD + name: _count(event) for name, event in events.items()}


def tally_result(fields: dict[str, Floats], alpha: Sequence[float], confidence: float) -> Tally:
    """Count what the fields with a meaning give."""
    counts = _tally_impossible(fields)
    counts["ok"] = _count(np.logical_or.reduce([~np.isnan(v) for v in fields.values()]))
    if "se" in fields:
        fields = fields | {"se": possible_se(fields["se"])}
    counts |= {f"has_{k}": _count(~np.isnan(fields[k])) for k in MEANINGS if k in fields}
    with np.errstate(over="ignore", invalid="ignore"):
        counts |= _tally_pvalues(fields, alpha) | _tally_means(fields)
        return counts | _tally_intervals(fields, confidence)


def tally(
    columns: dict[str, Floats], alpha: Sequence[float], confidence: float = USUAL_CONFIDENCE
) -> Tally:
    """Count along the replication axis. A failed result is NaN in every field."""
    counts = Tally()
    for result, fields in by_result(columns).items():
        cells, replications = next(iter(fields.values())).shape
        for start in range(0, replications, step := max(_VALUES_AT_ONCE // cells, 1)):
            some = {name: values[:, start : start + step] for name, values in fields.items()}
            found = tally_result(some, alpha, confidence)
            for name in filter(is_averaged, some):
                found |= tally_own(name, some[name])
            add_to(counts, {column_name(result, name): count for name, count in found.items()})
    return counts


def with_one_interval(counts: Tally, may_build: bool) -> tuple[Tally, list[str]]:
    """Keep in each cell the counts of the kind of interval that it uses, and name those kinds."""
    if "has_length" not in counts:
        return counts, []
    nothing = np.zeros_like(counts["ok"])
    has_lower = counts.get("has_lower", nothing)
    is_given = (has_lower > 0) | ("has_lower" in counts and not may_build)
    is_student = ~is_given & (counts.get(STUDENT, nothing) > 0)
    # Counts from an earlier release have no kind. They stand, unless they mix two kinds.
    is_mixed = counts["has_length"] > has_lower
    taken = {GIVEN: is_given & (is_mixed | (counts.get(GIVEN) == has_lower)), STUDENT: is_student}
    chosen = {name: count for name, count in counts.items() if name.split(":")[0] not in taken}
    for kind, cells in taken.items():
        own = {k.removeprefix(f"{kind}:"): v for k, v in counts.items() if k.startswith(f"{kind}:")}
        for name in {*own, *filter(_is_of_interval, chosen)}:
            chosen[name] = np.where(cells, own.get(name, 0), chosen.get(name, 0))
    used = {GIVEN: is_given, STUDENT: is_student, NORMAL: ~is_given & ~is_student}
    return chosen, [kind for kind, cells in used.items() if chosen["has_length"][cells].any()]


def _is_of_interval(name: str) -> bool:
    return OWN not in name and ("length" in name or "covered" in name)


def from_format1(counts: Tally) -> Tally:
    """Add the counts that the format lacked, and set apart what `successes` must not judge."""
    counts = dict(counts)
    if any(name.startswith("rejected@") for name in counts):
        counts.setdefault("has_pvalue", counts["ok"])
    if "covered" in counts:
        counts.setdefault("has_covered", np.minimum(counts["has_length"], counts["has_true_value"]))
    if "has_length" in counts:
        counts.setdefault("has_lower", counts["has_length"])
    kept = (name for name in counts if name == "ok" or name.removeprefix("has_") in MEANINGS)
    return counts | {_FORMAT1 + name: counts[name] for name in kept}


def has_later_fields(counts: Tally) -> bool:
    """Whether replications of format 1 lack a number that later ones have."""
    later = [name for name in counts if name.startswith(f"has_{OWN}")]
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
    for field in (field for field in fields if f"has_{field}" in counts):
        has = np.where(_has_vectors(counts, field), 0, since_format1(f"has_{field}"))
        lacking = np.maximum(lacking, np.where(has > 0, since_format1("ok") - has, 0))
    return counts["ok"] - lacking


def mean_in(counts: Tally, name: str) -> tuple[Floats, Floats]:
    size = np.where(counts[f"has_{name}"] > 0, counts[f"has_{name}"], np.nan)
    mean = total_of(counts, name) / size
    variance = np.maximum(total_of(counts, f"{name}^2") / size - mean**2, 0)
    if f"{LARGEST}+{name}" in counts:  # Beside a huge mean, rounding has taken the variance.
        width = largest_in(counts, f"+{name}") + largest_in(counts, f"-{name}")
        variance[(variance < 1e-14 * mean**2) & (width > 1e-13 * np.abs(mean))] = np.nan
    return mean, np.sqrt(variance / np.where(size > 1, size - 1, np.nan))


def share(hits: Floats | Integers, size: Floats | Integers) -> Summary:
    rate = hits / size
    return rate, np.sqrt(rate * (1 - rate) / size)


def counts_behind(counts: Tally) -> tuple[Tally, Tally]:
    """Return the replications in each variable of `summarise`, and in each of `own_means`."""
    main = {name: counts[count] for name, count in _RESTS_ON.items() if count in counts}
    return main, {field: own[f"has_{name}"] for field, (name, own) in own_counts(counts).items()}


def own_counts(counts: Tally) -> dict[str, tuple[str, Tally]]:
    """Return, for each field that is averaged under its own name, its name in counts, and those."""
    by_name: dict[str, Tally] = {}
    for key, count in counts.items():
        if match := _OWN_FIELD.search(key):
            by_name.setdefault(match[0], {})[key] = count
    return {unquote(name.removeprefix(OWN)): (name, by_name[name]) for name in sorted(by_name)}


def own_means(counts: Tally) -> dict[str, Summary]:
    """Return the mean of each field that is averaged under its own name."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return {field: mean_in(own, name) for field, (name, own) in own_counts(counts).items()}


def summarise(counts: Tally, alpha: Sequence[float]) -> dict[str, Summary]:
    """Return each variable that a result's counts allow, by scenario or by level and scenario."""
    tested = counts.get("has_pvalue", np.zeros_like(counts["ok"]))

    def by_level(event: str) -> Floats:
        absent = np.full(tested.shape, np.nan)
        return np.array([counts.get(f"{event}@{level!r}", absent) for level in alpha])

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        variables = {"rejection_rate": share(rejected := by_level("rejected"), tested)}
        if f"accepted@{alpha[0]!r}" in counts and "has_pvalue" in counts:
            variables["acceptance_rate"] = share(accepted := by_level("accepted"), tested)
            variables["inconclusive_rate"] = share(tested - rejected - accepted, tested)
        if "has_estimate" in counts:
            variables["mean"] = mean_in(counts, "estimate")
        if "has_error" in counts:
            variables["bias"] = mean_in(counts, "error")
            square, error = mean_in(counts, "squared_error")
            root = np.sqrt(square)
            variables["rmse"] = root, error / np.where(root > 0, 2 * root, 1)
        if "covered" in counts:
            variables["coverage"] = share(counts["covered"], counts["has_covered"])
        if "has_length" in counts:
            variables["length"] = mean_in(counts, "length")
        if "has_true_value" in counts:
            variables["true_value"] = mean_in(counts, "true_value")[0], None
    return variables
