"""One record of what a verdict has found. The terminal, the page and the tables only word it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from mcsim.analysis.power.comparison import VALID
from mcsim.analysis.power.envelopes import FAIREST_FIRST, Kind
from mcsim.study.component import Component

DECISIVE = 1.96  # Paired standard errors.
ROUNDING = 1e-9
#: An exact test lies this many margins from its level in fewer than one run of 300.
_BEYOND_DOUBT = 1.5

#: A cell of the study by its place along each dimension, or a hard null cell by its values.
Cell = tuple[int, ...] | dict[str, str]


class Estimate(NamedTuple):
    value: float
    error: float

    @property
    def is_known(self) -> bool:
        return not np.isnan(self.value)

    @property
    def sign(self) -> int:
        """0 if it cannot be told from zero."""
        is_clear = abs(self.value) > DECISIVE * self.error + ROUNDING
        return int(np.sign(self.value)) if is_clear else 0


class Extreme(NamedTuple):
    cell: Cell
    value: float
    error: float = np.nan


class Size(NamedTuple):
    cell: Cell
    value: float
    low: float
    high: float
    flag: str

    def may_be_chance(self, level: float) -> bool:
        """Whether its flag rests on an interval that only just misses the level."""
        margin = self.value - self.low if self.value > level else self.high - self.value
        return abs(self.value - level) < _BEYOND_DOUBT * margin


class Gap(NamedTuple):
    """`cells` count in the mean. A test that `exceeds` an envelope does so beyond chance."""

    mean: Estimate
    largest: Extreme
    lowest: Extreme
    cells: int
    exceeds: bool
    voids: bool


class Rivalry(NamedTuple):
    """A test's mean lead over a rival, and the cells in which it is ahead, behind or neither."""

    lead: Estimate
    ahead: int
    behind: int
    close: int


@dataclass(frozen=True)
class Standing:
    """What was found of one test.

    Attributes
    ----------
    sizes : list
        One for each null cell, the hard ones last. Its value is NaN where the test has none.
    strictest : Estimate
        The nominal level that holds the level in all null cells; without p-values, the critical
        value that does.
    is_corrected_for_valid : bool
        Whether its valid power is anywhere at another critical value than its own.
    power : dict
        The mean of each kind.
    other_side : Extreme or None
        Where it rejects too often beyond a one-sided null.
    rivals : dict
        In the power that `Findings.basis` names, the strongest first.
    """

    name: str
    flag: str
    has_level: bool
    is_two_sided: bool
    sizes: list[Size]
    strictest: Estimate
    is_corrected_for_valid: bool
    power: dict[str, Estimate]
    attempts: int
    failures: int
    worst_failure: Extreme | None
    fails_elsewhere: bool
    other_side: Extreme | None
    gaps: dict[str, Gap]
    rivals: dict[str, Rivalry]

    @property
    def holds_level(self) -> bool:
        return self.flag in ("holds", "conservative")

    def sizes_flagged(self, *flags: str) -> list[Size]:
        """From the smallest up."""
        return sorted((size for size in self.sizes if size.flag in flags), key=lambda s: s.value)

    @property
    def known_sizes(self) -> list[Size]:
        return self.sizes_flagged("liberal", "conservative", "holds")


@dataclass(frozen=True)
class Envelope:
    """`basis` is the power that gaps to it are in, and `slack` how loose it may be, on average."""

    name: str
    component: Component
    kind: Kind
    basis: str
    is_void: bool
    slack: float
    is_partial: bool
    cells_without_mirror: int

    @property
    def is_of_mirrors(self) -> bool:
        return self.kind == "average" and not self.component.options["over"]

    @property
    def knows_direction(self) -> bool:
        return self.kind in ("full", "composite")


@dataclass(frozen=True)
class Findings:
    """What was found of a whole study, at one `level`.

    Attributes
    ----------
    verdict : Dataset
        The arrays behind it, for figures and for the names of cells.
    basis : VALID, CORRECTED or None
        The power in which tests are ranked, if they can be.
    lack : str or None
        What the study lacks for a ranking: a `null`, a `null cell`, an `alternative`, or
        `replications`.
    unranked_cells, other_side_cells : int
        The cells of the alternative that count in no mean: for want of a null cell, and because
        they lie beyond a one-sided null.
    is_joint : bool
        Whether the alternatives lie in more directions than the two of one number.
    """

    verdict: xr.Dataset
    level: float
    basis: str | None
    lack: Literal["null", "null cell", "alternative", "replications"] | None
    tests: dict[str, Standing]
    own: list[str]
    own_estimators: list[str]
    envelopes: list[Envelope]
    replications: int
    unranked_cells: int
    other_side_cells: int
    is_joint: bool
    hard_cells: list[dict[str, str]]
    hard_cells_dropped: int
    edited_since_hard_cells: list[str]

    def envelopes_for(self, test: str | None = None) -> list[Envelope]:
        """The fairest first, for some test or else for the first. Void ones come last."""
        own = self.tests.get(test or next(iter([*self.own, *self.tests]), ""))
        has_directions = self.is_joint or (own is not None and own.is_two_sided)

        def rank(envelope: Envelope) -> tuple[bool, bool, int]:
            # A one-sided test is not meant to have power at mirror images.
            is_unfair = envelope.is_of_mirrors and not has_directions
            return envelope.is_void, is_unfair, FAIREST_FIRST.index(envelope.kind)

        return sorted(self.envelopes, key=rank)

    def as_strong_as(self, rival: str, test: str) -> list[str]:
        """Name a test's other rivals that cannot be told from this one."""
        name = "mean_valid_difference" if self.basis == VALID else "mean_difference"
        others = (other for other in self.tests[test].rivals if other != rival)
        leads = {k: estimate_of(self.verdict, name, test=rival, rival=k) for k in others}
        return [other for other, lead in leads.items() if lead.is_known and not lead.sign]


def estimate_of(verdict: xr.Dataset, name: str, **labels: str) -> Estimate:
    return Estimate(*(verdict[name + end].sel(labels).item() for end in ("", "_mcse")))
