"""Measures of a whole vector: joint coverage, and the error rates of multiple testing.

A replication counts only if all the elements that it gave are known.
"""

from collections.abc import Collection, Sequence

import numpy as np

from mcsim.analysis.intervals import GIVEN, NORMAL, STUDENT, intervals_by_kind
from mcsim.analysis.summary.exact_sums import Tally
from mcsim.analysis.summary.tallies import mean_in, share, tally_mean
from mcsim.analysis.variable_names import Summary
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.study.fields import VECTOR

JOINT_COVERAGE = "joint_coverage"
JOINT_RATES = ("any_rejection_rate", "fwer", "fdr", "average_power")
#: In place of a level, for decisions.
DECIDED = "decided"
_EVENTS = (JOINT_COVERAGE, *JOINT_RATES[:2])
_PREFIX = "joint:"

#: A variable, and the replications behind it.
Joint = tuple[Summary, Integers]


def joint_variables(vectors: Collection[str], fields: Collection[str]) -> list[str]:
    """Name those that a result may have. `fields` are all of its own, the `vectors` too."""
    has_interval = "lower" in vectors or ("estimate" in vectors and "se" in fields)
    names = [JOINT_COVERAGE] if has_interval and "true_value" in fields else []
    if "pvalue" in vectors or "reject" in vectors:
        names += JOINT_RATES if "true_null" in fields else JOINT_RATES[:1]
    return names


def _is_complete(is_known: Array, lengths: Floats) -> Array:
    return np.count_nonzero(is_known, axis=0) == lengths


def _tally(name: str, case: object, values: Array, is_known: Array) -> Tally:
    key = f"{_PREFIX}{name}:{case}"
    if name not in _EVENTS:
        return tally_mean(key, np.where(is_known, values, np.nan), with_extremes=False)
    return {key: (values & is_known).sum(axis=1), f"has_{key}": is_known.sum(axis=1)}


def tally_coverage(
    members: dict[str, Floats], numbers: dict[str, Floats], confidence: float
) -> Tally:
    """`members` are by element, scenario and replication. Each kind of interval is counted."""
    counts = Tally()
    if (truth := members.get("true_value")) is None:
        return counts
    for kind, (lower, upper) in intervals_by_kind(members, confidence).items():
        is_known = ~(np.isnan(lower) | np.isnan(upper) | np.isnan(truth))
        lengths = numbers[("lower" if kind == GIVEN else "estimate") + VECTOR]
        covers = np.count_nonzero((truth < lower) | (upper < truth), axis=0) == 0
        counts |= _tally(JOINT_COVERAGE, kind, covers, _is_complete(is_known, lengths))
        marker = members[{GIVEN: "lower", STUDENT: "df", NORMAL: "se"}[kind]]
        counts[f"{_PREFIX}{kind}"] = (~np.isnan(marker)).any(axis=0).sum(axis=1)
    return counts


def tally_rejections(
    members: dict[str, Floats], numbers: dict[str, Floats], alpha: Sequence[float]
) -> Tally:
    cases = []
    if "pvalue" in members:
        cases += [("pvalue", repr(level), members["pvalue"] <= level) for level in alpha]
    if "reject" in members:
        cases.append(("reject", DECIDED, members["reject"] == 1))
    counts = Tally()
    for field, case, rejects in cases:
        is_known, lengths = ~np.isnan(members[field]), numbers[field + VECTOR]
        made = rejects.sum(axis=0)
        counts |= _tally(JOINT_RATES[0], case, made > 0, _is_complete(is_known, lengths))
        if (true_null := members.get("true_null")) is None:
            continue
        is_complete = _is_complete(is_known & ((true_null == 0) | (true_null == 1)), lengths)
        false = (rejects & (true_null == 1)).sum(axis=0)
        effects = (is_known & (true_null == 0)).sum(axis=0)
        power = (made - false) / np.maximum(effects, 1)
        counts |= _tally("fwer", case, false > 0, is_complete)
        counts |= _tally("fdr", case, false / np.maximum(made, 1), is_complete)
        counts |= _tally("average_power", case, power, is_complete & (effects > 0))
    return counts


def _summary(counts: Tally, name: str, case: object) -> Floats | None:
    """Return the value, its error and its replications, each by scenario."""
    if (used := counts.get(f"has_{_PREFIX}{name}:{case}")) is None:
        return None
    key = f"{_PREFIX}{name}:{case}"
    with np.errstate(invalid="ignore", divide="ignore"):
        value, error = share(counts[key], used) if name in _EVENTS else mean_in(counts, key)
    return np.array([value, error, used])


def _as_joint(found: Floats) -> Joint:
    return (found[0], found[1]), np.nan_to_num(found[2]).astype(np.int64)


def joint_coverage(counts: Tally) -> dict[str, Joint]:
    """A cell uses the first kind of interval that it has, as each of its elements does."""
    chosen = None
    for kind in (NORMAL, STUDENT, GIVEN):
        if (own := _summary(counts, JOINT_COVERAGE, kind)) is not None:
            chosen = own if chosen is None else np.where(counts[_PREFIX + kind] > 0, own, chosen)
    return {} if chosen is None else {JOINT_COVERAGE: _as_joint(chosen)}


def joint_rates(counts: Tally, alpha: Sequence[float], decided: Array | None) -> dict[str, Joint]:
    """For decisions, `decided` marks their level by level of the study and scenario."""
    rates, cases = {}, [repr(level) if decided is None else DECIDED for level in alpha]
    for name in JOINT_RATES:
        by_level = [own for case in cases if (own := _summary(counts, name, case)) is not None]
        if by_level:
            found = np.stack(by_level, axis=1)
            rates[name] = _as_joint(found if decided is None else np.where(decided, found, np.nan))
    return rates
