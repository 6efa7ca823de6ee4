"""What is impossible or suspect among a method's numbers, in sentences."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from mcsim.analysis.intervals import GIVEN
from mcsim.analysis.summary.exact_sums import LARGEST, Tally, largest_in
from mcsim.analysis.summary.tallies import ODD, OWN
from mcsim.core.arrays import Array

_IMPOSSIBLE = {
    "negative_se": "a negative `se` in {}. Those are left out of `se` and of what is built from it",
    "df": "a `df` that is not positive in {}. Those have no interval from `se`",
    "crossed": "`lower` above `upper` in {}. Such an interval counts as empty, with length 0",
    "pvalue_lower": "`pvalue_lower` above `pvalue` in {}, though it is to be a lower bound",
}
_STAND_INS = (
    "has counts from an earlier release, which built its missing intervals from `se`. Those counts "
    "are left out of coverage and length; for all of them, run the study in a new folder"
)
#: With this many rejections to expect of an exact test, none at all is no accident.
_EXPECTED = 7


class Oddity(NamedTuple):
    """The rest of a sentence that starts with a result's label."""

    text: str
    is_about_rates: bool


def _total(variants: Sequence[Tally], name: str) -> int:
    return sum(int(counts[name].sum()) for counts in variants if name in counts)


def _times(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _impossible(variants: Sequence[Tally], noun: str) -> Iterator[Oddity]:
    for name, text in _IMPOSSIBLE.items():
        if count := _total(variants, ODD + name):
            yield Oddity("gave " + text.format(_times(count, noun)), name == "pvalue_lower")
    names = {key.removesuffix("@infinite") for counts in variants for key in counts}
    for name in sorted(names):
        is_field = name == "estimate" or (name.startswith(OWN) and "^" not in name)
        if is_field and name != f"{OWN}df" and (count := _total(variants, f"{name}@infinite")):
            field = unquote(name.removeprefix(OWN))
            yield Oddity(f"gave an infinite `{field}` in {_times(count, noun)}", False)


def _has_substituted_intervals(counts: Tally) -> bool:
    if "has_lower" not in counts or "has_length" not in counts:
        return False
    is_earlier = counts["has_lower"] > counts.get(GIVEN, 0)
    return bool((is_earlier & (counts["has_length"] > counts["has_lower"])).any())


def _is_round(pvalue: float) -> bool:
    """A continuous p-value never is, and the end of a table of critical values always is."""
    return 1e-4 <= pvalue < 1 and abs(pvalue - round(pvalue, 4)) < 1e-15


def _clipped(counts: Tally, alpha: Sequence[float], is_null: Array) -> Iterator[str]:
    tested = counts["has_pvalue"]
    high, negated = (np.fmax.reduce(largest_in(counts, sign + "pvalue")) for sign in "+-")
    high, low = (round(float(end), 15) if _is_round(end) else np.nan for end in (high, -negated))
    if high in alpha and low != high and (tied := counts.get(f"tied@{high!r}")) is not None:
        yield (
            f"gave no p-value above {high:g}, and {tied.sum() / tested.sum():.0%} of them equal "
            f"it, as when a library clips them to its table. A p-value at the level counts as a "
            f"rejection, so its rate at the {100 * high:g}% level or above means nothing. Use a "
            "lower level, or set returns=statistic for it"
        )
    elif high < max(alpha) and tested[is_null].sum() >= _EXPECTED:
        yield (
            f"gave no p-value above {high:g}, as when a library clips them to its table. Then its "
            "rate at a higher level means nothing. Use a lower level, or set returns=statistic "
            "for it"
        )
    if low != high and any(level < low and level * tested.sum() >= _EXPECTED for level in alpha):
        yield (
            f"gave no p-value below {low:g}, so it never rejects at a lower level. They may be "
            "clipped to a library's table, or come from too few draws"
        )


def oddities(
    variants: Sequence[Tally],
    alpha: Sequence[float],
    is_null: Array,
    by_pvalue: bool,
    noun: str = "replication",
) -> list[Oddity]:
    """Return what to say of one result, from the counts of its variants, which count `noun`s."""
    found = list(_impossible(variants, noun))
    for counts in variants:
        if _has_substituted_intervals(counts):
            found.append(Oddity(_STAND_INS, False))
        if by_pvalue and f"{LARGEST}+pvalue" in counts:
            found += [Oddity(text, True) for text in _clipped(counts, alpha, is_null)]
    return list(dict.fromkeys(found))
