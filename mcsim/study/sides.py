"""Which side a test takes, in mcsim's words, whatever words its function has for that."""

import re
from collections.abc import Collection
from typing import Any

from mcsim.study.fields import evidence_field
from mcsim.study.model import Component

GREATER, LESS, TWO_SIDED, UNKNOWN = "greater", "less", "two-sided", "unknown"

#: The code of a function without a parameter `alternative`, for which the study states one.
STATED_SIDE = "stated_side"

# "l" is left out: it is `larger` to statsmodels, and `less` to SciPy and R.
_WORDS = {
    GREATER: "greater g gt > larger increasing inc i upper higher right above positive",
    LESS: "less lt < smaller s decreasing dec d lower left below negative",
    TWO_SIDED: "two t 2 2s both double unequal notequal ne != <>",
}
_SIDES = {word: side for side, words in _WORDS.items() for word in words.split()}


def read_side(word: Any) -> str:
    """Return the side that a value of `alternative` names, or UNKNOWN."""
    plain = re.sub(r"[\s._-]", "", word.lower()) if isinstance(word, str) else ""
    return _SIDES.get(re.sub("(sided?|tail(ed)?|than)$", "", plain), UNKNOWN)


def _is_ratio(test: Component, fields: Collection[str]) -> bool:
    """A bound's statistic is a likelihood ratio, which is large on whichever side the truth is."""
    return "null_statistic" in fields and (test.bound or test.source is None)


def tail_of(test: Component, fields: Collection[str]) -> str:
    """Return the side on which a variant's statistic rejects.

    For a word that names no side that is GREATER, and the run says so.
    """
    side = read_side(test.options.get("alternative"))
    return GREATER if side == UNKNOWN or _is_ratio(test, fields) else side


def side_of(test: Component, fields: Collection[str]) -> str:
    """Return the side that a variant tested, in a result with these fields.

    It is UNKNOWN for what is no test, and where the function chose a side and did not say which.
    """
    decider = evidence_field(fields, test.returns)
    if decider == "statistic" and not _is_ratio(test, fields):
        return tail_of(test, fields)
    if decider and ("alternative" in test.takes or STATED_SIDE in test.guesses):
        return read_side(test.options.get("alternative"))
    return UNKNOWN
