"""Rejection rates at simulated critical values: those of the null cell, or of a bootstrap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.analysis.draws.contenders import Contender
from mcsim.analysis.draws.critical_values import Rule, nominal_levels
from mcsim.analysis.draws.influence import Linearised, share_of
from mcsim.analysis.draws.long_runs import LONGEST_SPAN, ordered
from mcsim.analysis.draws.reading import Draws, Evidence
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.exceptions import InputError
from mcsim.study.grid import NONE, Grid
from mcsim.study.values import show

_VALUES_AT_ONCE = 4_000_000


def raw_rate(pvalues: Floats, level: float) -> Linearised:
    return share_of(np.where(np.isnan(pvalues), np.nan, pvalues <= level))


def _rejections(evidence: Floats, ordered_null: Floats, level: float) -> Floats:
    """Ties at the critical value reject with the probability that makes the size `level`."""
    (critical,), (chance,) = Rule.of_size(ordered_null, np.array([level]))
    return np.where(
        np.isnan(evidence), np.nan, (evidence < critical) + chance * (evidence == critical)
    )


def _window(level: float, count: int) -> float:
    """Power falls steeply near a size of zero, so a wider window would overstate its slope."""
    return min(4 * np.sqrt(level * (1 - level) / count), level / 2, (1 - level) / 2)


def corrected_rate(evidence: Floats, null: Floats, level: float) -> Linearised:
    """Return the size-corrected power of cells (cell, replication) that share one null cell.

    By the delta method the critical value's noise enters through the slope of power against size.
    Cells share their errors with the null cell, so the two sources of noise partly cancel.
    """
    in_order = ordered(null)
    if len(in_order) * min(level, 1 - level) < 1:
        return Linearised(np.full(len(evidence), np.nan), np.zeros(evidence.shape))
    width = _window(level, len(in_order))
    low, high = (
        share_of(_rejections(evidence, in_order, level + h)).estimate for h in (-width, width)
    )
    slope = np.nan_to_num(high - low) / (2 * width)
    power = share_of(_rejections(evidence, in_order, level))
    size = share_of(_rejections(null, in_order, level))
    return Linearised(power.estimate, power.influence - slope[:, None] * size.influence)


def own_null_rate(evidence: Evidence, level: float) -> Linearised:
    """Each cell's rate at the critical value of its own null draws.

    With one bootstrap draw a replication, this is the warp-speed estimate of the bootstrap test's
    rejection rate (Giacomini, Politis and White 2013).
    """
    assert evidence.own_null is not None
    pairs = zip(evidence.values[:, None], evidence.own_null, strict=True)
    rates = [corrected_rate(values, null, level) for values, null in pairs]
    return Linearised(*map(np.concatenate, zip(*rates, strict=True)))


def _bootstrap_draws(null: Evidence) -> int:
    if not null.is_bootstrap or null.own_null is None:
        return 0
    return int(min(np.count_nonzero(~np.isnan(v)) for v in (null.values, null.own_null)))


def _corrected_bootstrap(evidence: Evidence, null: Evidence, level: float) -> Linearised:
    """The bootstrap test's power at the nominal level at which its size is `level`."""
    count = _bootstrap_draws(null)
    if count * min(level, 1 - level) < 1:
        return Linearised(np.full(len(evidence.values), np.nan), np.zeros(evidence.values.shape))
    width = _window(level, count)
    sizes = np.array([level - width, level, level + width])
    low, nominal, high = nominal_levels(*null._replace(whole=()).readers(0), sizes, count)
    rise = own_null_rate(evidence, high).estimate - own_null_rate(evidence, low).estimate
    power, size = own_null_rate(evidence, nominal), own_null_rate(null, nominal)
    slope = np.nan_to_num(rise) / (2 * width)
    return Linearised(power.estimate, power.influence - slope[:, None] * size.influence)


class Rates(NamedTuple):
    """From all replications, by cell and level; their number, and that in the null cell."""

    raw: Floats
    corrected: Floats
    n_ok: Integers
    null_count: int


def whole_rates(evidence: Evidence, null: Evidence, levels: Floats) -> Rates:
    """No more than one cell's draws are held at a time. Randomised, the sizes are exact."""
    null_count, nominals = len(under_null := null.readers(0)[0]()), levels
    of_null = Rule.of_size(under_null, levels)
    del under_null
    if evidence.is_bootstrap:
        count = null_count if null.whole and null_count else _bootstrap_draws(null)
        is_known = count and null.is_bootstrap
        nominals = nominal_levels(*null.readers(0), levels, count) if is_known else levels * np.nan
    rows, counts = [], []
    for cell in range(len(evidence.values)):
        read, read_own_null = evidence.readers(cell)
        rules = [Rule(levels, np.full(len(levels), 1 if evidence.are_pvalues else np.nan)), of_null]
        if evidence.own_null is not None:
            own_null = read_own_null()
            rules[0] = Rule.of_size(own_null, levels) if evidence.is_bootstrap else rules[0]
            rules[1] = Rule.of_size(own_null, nominals)
            del own_null
        counts.append(len(values := read()))
        rows.append([rule.rates(values) for rule in rules])
        del values
    raw, corrected = np.moveaxis(np.array(rows), 1, 0)
    return Rates(raw, corrected, np.array(counts), null_count)


def require_null_cells(grid: Grid, purpose: str) -> None:
    lacking = np.flatnonzero(grid.is_kept & (grid.null_scenarios == NONE))
    if not lacking.size:
        return
    departures = grid.scenario(int(lacking[0])).departures()
    nulls = " ".join(f"dgp.{option}={show(value)}" for option, value in departures.items())
    swept = (value in grid.study.values_of(f"dgp.{option}") for option, value in departures.items())
    if not nulls:
        remedy = "this DGP states no null, so set `hypothesis`"
    elif all(swept) or grid.study.derive:
        cell = " ".join(grid.describe(int(lacking[0])))
        remedy = f"the grid has none that differs from {cell} only by {nulls}"
    else:
        remedy = f"add {nulls} to the sweep"
    raise InputError(f"{purpose} takes its critical value from the null cell; {remedy}")


@dataclass(frozen=True)
class Curve:
    """Scenarios that share a null cell, and each contender's evidence in them and in that cell.

    Without a null cell, that evidence is NaN. Curves of one `stream` have correlated errors. Rates
    can be had at the `levels`.
    """

    scenarios: Integers
    stream: int
    evidence: list[Evidence]
    null: list[Evidence]
    levels: Sequence[float]
    _rates: dict[int, Rates] = field(default_factory=dict)

    def rates(self, test: int) -> Rates:
        if test not in self._rates:
            own = self.evidence[test], self.null[test]
            self._rates[test] = whole_rates(*own, np.array(self.levels))
        return self._rates[test]

    def _over_all(self, rate: Linearised, test: int, level: float, corrected: bool) -> Linearised:
        """Carry a rate from the first replications over to all of them."""
        evidence, null = self.evidence[test], self.null[test]
        if not (evidence.whole or null.whole):
            return rate
        rates = self.rates(test)
        share = (~np.isnan(evidence.values)).sum(axis=1) / np.maximum(rates.n_ok, 1)
        if corrected and (evidence.is_bootstrap or evidence.own_null is None):
            share = np.maximum(share, (~np.isnan(null.values)).sum() / max(rates.null_count, 1))
        estimate = (rates.corrected if corrected else rates.raw)[:, self.levels.index(level)]
        return Linearised(estimate + 0 * rate.estimate, rate.influence * np.sqrt(share)[:, None])

    def raw(self, test: int, level: float) -> Linearised | None:
        """Return the rate at which a test rejects by its own critical values, if it has any."""
        evidence = self.evidence[test]
        if evidence.is_bootstrap:
            rate = own_null_rate(evidence, level)
        elif evidence.are_pvalues:
            rate = raw_rate(evidence.values, level)
        else:
            return None
        return self._over_all(rate, test, level, corrected=False)

    def corrected(self, test: int, level: float) -> Linearised:
        evidence, null = self.evidence[test], self.null[test]
        if evidence.is_bootstrap:
            rate = _corrected_bootstrap(evidence, null, level)
        elif evidence.own_null is not None:
            rate = own_null_rate(evidence, level)
        else:
            rate = corrected_rate(evidence.values, null.values[0], level)
        return self._over_all(rate, test, level, corrected=True)


def curves(
    draws: Draws,
    scenarios: Integers,
    contenders: list[Contender],
    levels: Sequence[float],
    order_by: Array | None = None,
) -> Iterator[Curve]:
    """Read a few curves at a time, in the order of any keys that the grid's scenarios are given.

    Without a null cell, those that share shocks form a curve.
    """
    grid = draws.grid
    nulls = grid.null_scenarios[scenarios]
    streams = grid.streams[np.where(nulls == NONE, scenarios, nulls)]
    keys = (*(contender.variants[scenarios] for contender in contenders), nulls, streams)
    if order_by is not None:
        keys = (*keys, order_by[scenarios])
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    groups = np.split(order, np.flatnonzero(changes) + 1) if order.size else []
    most = min(LONGEST_SPAN, _VALUES_AT_ONCE // 2 // len(contenders))
    room = _VALUES_AT_ONCE // (min(max(draws.replications, 1), most) * len(contenders))
    # A long curve comes in parts.
    groups = [g[first : first + room - 1] for g in groups for first in range(0, len(g), room - 1)]
    step = max(1, room // (max(map(len, groups), default=0) + 1))
    for first in range(0, len(groups), step):
        batch, start = groups[first : first + step], 0
        cells = scenarios[np.concatenate(batch)]
        leaders = [group[0] for group in batch]
        evidence = [
            draws.evidence(cells, each.variants[cells], each.result, most) for each in contenders
        ]
        null = [
            draws.evidence(nulls[leaders], each.variants[scenarios[leaders]], each.result, most)
            for each in contenders
        ]
        for place, group in enumerate(batch):
            own = [each.cells(slice(start, start + len(group))) for each in evidence]
            its_null = [each.cells(slice(place, place + 1)) for each in null]
            yield Curve(scenarios[group], int(streams[group[0]]), own, its_null, levels)
            start += len(group)


def rates_from_draws(
    draws: Draws, variant: int, result: str, alpha: list[float], corrected: bool
) -> tuple[Floats, Floats]:
    """Return rejection rates and their standard errors, by level and scenario.

    A test without critical values of its own is size-corrected in any case.
    """
    grid = draws.grid
    power, error = np.full((2, len(alpha), grid.size), np.nan)
    contender = Contender(np.full(grid.size, variant), result)
    for curve in curves(draws, np.flatnonzero(grid.runs[:, variant]), [contender], alpha):
        for i, level in enumerate(alpha):
            rate = (None if corrected else curve.raw(0, level)) or curve.corrected(0, level)
            power[i, curve.scenarios] = rate.estimate
            error[i, curve.scenarios] = rate.standard_error
    return power, error
