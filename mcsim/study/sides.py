"""Which side a test takes, in mcsim's words, whatever words its function has for that."""

import re
from collections.abc import Collection
from typing import Any, Literal

from mcsim.study.component import Component
from mcsim.study.fields import evidence_field
from mcsim.study.grid import Grid
from mcsim.study.model import Study
from mcsim.study.values import unlabelled

GREATER, LESS, TWO_SIDED, UNKNOWN = "greater", "less", "two-sided", "unknown"
Side = Literal["greater", "less", "two-sided"]

#: The code of a function without a parameter `alternative`, for which the study states one.
STATED_SIDE = "stated_side"

#: What functions call the greater side and the lesser. statsmodels has the first two pairs.
_PAIRS = (
    *(("larger", "smaller"), ("increasing", "decreasing"), ("upper", "lower"), ("right", "left")),
    *(("above", "below"), ("positive", "negative"), ("inc", "dec"), ("gt", "lt"), (">", "<")),
)
# "l" is left out: it is `larger` to statsmodels, and `less` to SciPy and R.
_SIDES = {
    **dict.fromkeys((GREATER, "g", "i", "higher", *(pair[0] for pair in _PAIRS)), GREATER),
    **dict.fromkeys((LESS, "s", "d", *(pair[1] for pair in _PAIRS)), LESS),
    **dict.fromkeys(("two", "t", "2", "2s", "both", "unequal", "notequal", "ne", "!="), TWO_SIDED),
}


def read_side(word: Any) -> str:
    """Return the side that a value of `alternative` names, or UNKNOWN."""
    plain = re.sub(r"[\s._-]", "", word.lower()) if isinstance(word, str) else ""
    return _SIDES.get(re.sub("(sided?|tail(ed)?|than)$", "", plain), UNKNOWN)


def own_words(default: Any) -> dict[str, str]:
    """Return a function's words for the two sides, if its default shows that it has others."""
    pairs = (pair for pair in _PAIRS if isinstance(default, str) and default in pair)
    return dict(zip((GREATER, LESS), next(pairs, ()), strict=False))


def _is_ratio(test: Component, fields: Collection[str]) -> bool:
    """An envelope's statistic is a likelihood ratio: large on whichever side the truth is."""
    return "null_statistic" in fields and (test.bound or test.is_built_in)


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


def side_key(test: Component) -> str:
    """Name the key that sets a test's side. Its own beats the study's."""
    return f"tests.{test.name}.alternative" if "alternative" in test.options else "alternative"


def words_of(study: Study, test: Component) -> list[Any]:
    """Return the values that the study gives a test's own `alternative`."""
    if (key := f"tests.{test.name}.alternative") not in study.derive:
        return [unlabelled(word) for word in study.values_of(key)]
    return [each.options["alternative"] for each in Grid(study).variants if each.name == test.name]


def has_other_words(study: Study) -> bool:
    """Earlier releases took every word but `less` and `two-sided` for `greater`."""
    words = (word for test in study.tests for word in words_of(study, test))
    return any(word not in (GREATER, LESS, TWO_SIDED) for word in words)
