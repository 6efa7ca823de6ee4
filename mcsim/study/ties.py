"""How the DGP's options follow the keys that an envelope moves, as θ follows c in θ = 1 − c/n."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from mcsim.study.design import Design, Point
from mcsim.study.expressions import read_expression
from mcsim.study.model import SAMPLING_GROUPS, Study, group_of, option_of
from mcsim.study.values import unlabelled


@dataclass(frozen=True)
class Ties:
    """Plain data, so that it can be an option of the envelope, and so part of its results' keys.

    Attributes
    ----------
    derive : dict
        The expression of each key that follows.
    keys : dict
        The key behind each name in those expressions.
    at : dict
        One cell's values of the keys in them that do not follow.
    """

    derive: dict[str, str] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    at: Point = field(default_factory=dict)

    def moved(self, values: Point) -> "Ties":
        return Ties(self.derive, self.keys, self.at | values)

    def value(self, key: str) -> Any:
        if key in self.at:
            return self.at[key]
        return read_expression(self.derive[key]).value(lambda name: self.value(self.keys[name]))

    def options(self, values: Point) -> dict[str, Any]:
        """Return the DGP's options that change if some keys take these values."""
        there = self.moved(values)
        changed = (key for key in (*values, *self.derive) if group_of(key) == "dgp")
        return {option_of(key): unlabelled(there.value(key)) for key in changed}


def followers(study: Study, moved: Collection[str], fixed: Collection[str] = ()) -> list[str]:
    """Name the derived keys that change the samples when some keys move, and others stay."""
    design = Design(study)

    def named_by(key: str) -> list[str]:
        return [design.key_of(name) for name in read_expression(study.derive[key]).names]

    def follows(key: str) -> bool:
        if key not in study.derive or key in fixed:
            return False
        return any(other in moved or follows(other) for other in named_by(key))

    found = [key for key in study.derive if group_of(key) in SAMPLING_GROUPS and follows(key)]
    for key in found:  # The variables in between.
        found += [other for other in named_by(key) if follows(other) and other not in found]
    return found


def ties_of(study: Study, tied: Collection[str], averaged: Collection[str]) -> Ties:
    """Its `at` awaits a cell's values. Each alternative brings its own of the `averaged` keys."""
    design, derive = Design(study), {key: study.derive[key] for key in tied}
    names = (name for text in derive.values() for name in read_expression(text).names)
    keys = {name: design.key_of(name) for name in names}
    inputs = (key for key in keys.values() if key not in (*tied, *averaged))
    return Ties(derive, keys, dict.fromkeys(inputs))
