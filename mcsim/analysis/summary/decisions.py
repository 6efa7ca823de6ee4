"""The rejection rate of a test that only says yes or no. It is known at one level."""

from collections.abc import Sequence

import numpy as np

from mcsim.analysis.summary.exact_sums import Tally, are_whole, largest_in, total_of
from mcsim.analysis.summary.oddities import Oddity
from mcsim.analysis.summary.tallies import OWN, share
from mcsim.analysis.variable_names import Summary
from mcsim.core.arrays import Array, Floats
from mcsim.study.component import Component
from mcsim.study.values import is_number, unlabelled

_REJECT, _LEVEL = f"{OWN}reject", f"{OWN}level"
_DIGITS = 12  # The extremes of a field have lost their last bit.


def _ends(counts: Tally, name: str) -> tuple[Floats, Floats]:
    low, high = -largest_in(counts, f"-{name}"), largest_in(counts, f"+{name}")
    with np.errstate(invalid="ignore"):
        return np.round(low, _DIGITS), np.round(high, _DIGITS)


def has_decisions(counts: Tally) -> bool:
    """Whether there is a field `reject`, and it is never anything but 0 or 1."""
    if f"has_{_REJECT}" not in counts:
        return False
    (low, high), is_given = _ends(counts, _REJECT), counts[f"has_{_REJECT}"] > 0
    is_binary = are_whole(counts, _REJECT) & (low >= 0) & (high <= 1)
    return bool(is_given.any() and is_binary[is_given].all())


def stated_levels(counts: Tally, test: Component) -> Floats:
    """By scenario: the field `level` where it is constant, or else the option; otherwise NaN."""
    option = unlabelled(test.options.get("level"))
    levels = np.full(len(counts["ok"]), option if is_number(option) else np.nan, float)
    if f"has_{_LEVEL}" in counts:
        low, high = _ends(counts, _LEVEL)
        levels = np.where(counts[f"has_{_LEVEL}"] > 0, np.where(low == high, low, np.nan), levels)
    return levels


def is_at(levels: Floats, alpha: Sequence[float]) -> Array:
    """Mark, by level of the study and scenario, where the decisions were made at that level."""
    return np.isclose(levels, np.array(alpha)[:, None], rtol=1e-9, atol=0)


def decision_rate(counts: Tally, is_known: Array) -> Summary:
    with np.errstate(invalid="ignore", divide="ignore"):
        hits = np.where(is_known, total_of(counts, _REJECT), np.nan)
        return share(hits, counts[f"has_{_REJECT}"])


def _as_percentage(level: float) -> Oddity:
    text = (
        f"gives its `level` as {level:g}, but a level is a share. For {level:g}%, return the field "
        f"`level` as {level / 100:g}"
    )
    return Oddity(text, False)


def about_confidence(levels: Floats) -> list[Oddity]:
    """Point out the levels of intervals that look like percentages. Tables take none of them."""
    return [*map(_as_percentage, np.unique(levels[(levels >= 50) & (levels < 100)]).tolist())]


def about_level(levels: Floats, alpha: Sequence[float]) -> list[Oddity]:
    """Say why decisions have no rejection rate, if so. `levels` are those of the cells with any."""
    if np.isnan(levels).any():
        text = (
            "gives a decision and no one level for it, so `reject` is averaged, and its "
            "`rejection_rate` is unknown. State that in a field or an option `level`"
        )
        return [Oddity(text, False)]
    found = []
    for level in np.unique(levels[~is_at(levels, alpha).any(axis=0)]).tolist():
        text = f"decides at the level {level:g}, so its rate is known only at alpha={level:g}"
        found.append(_as_percentage(level) if 1 <= level < 100 else Oddity(text, False))
    return found
