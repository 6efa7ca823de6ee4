"""Every test's power beside every other's, cell by cell and on average, with paired errors."""

from collections.abc import Iterator

import numpy as np

from mcsim.analysis.draws.size_correction import Curve, curves
from mcsim.analysis.power.noise import Means, Rates
from mcsim.analysis.power.null_cells import Judged
from mcsim.analysis.power.valid_power import Families
from mcsim.core.arrays import Array, Floats
from mcsim.study.alternatives import averages, is_other_side, sides
from mcsim.study.grid import NONE
from mcsim.study.sides import read_side

NOMINAL_LEVELS = np.r_[0.001, 0.005, np.arange(1, 21) / 100, np.arange(5, 21) / 20]
#: The three kinds of power, as a verdict names them.
RAW, CORRECTED, VALID = "power", "corrected_power", "valid_power"


def side_of_each(judged: Judged) -> Array:
    """Return the alternative that each test tests, by scenario. Empty for one that takes none."""
    words = (variant.options.get("alternative") for variant in judged.grid.variants)
    own = ["" if word is None else read_side(word) for word in words]
    return np.array([*own, ""], dtype=object)[[test.variants for test in judged.tests.values()]]


def _is_other_side(judged: Judged) -> Array:
    cells, tests = sides(judged.grid), side_of_each(judged)
    marks = [(tests == side) & is_other_side(cells, side) for side in ("greater", "less")]
    return np.logical_or(*marks)


class Power:
    """One kind of power. Each array has the values and then their errors, by test and scenario."""

    def __init__(self, tests: int, scenarios: int) -> None:
        self.rates = np.full((2, tests, scenarios), np.nan)
        self.differences = np.full((2, tests, tests, scenarios), np.nan)
        self.means = Means(tests)

    def add(self, rates: Rates, scenarios: Array, counts: Array) -> None:
        self.rates[..., scenarios] = rates.values.T, rates.errors.T
        pairs = np.array([rates.differences, rates.difference_errors])
        self.differences[..., scenarios] = np.moveaxis(pairs, 1, -1)
        self.means.add(rates.only(counts))


class AverageGaps:
    """The gaps to an envelope of average power. Each cell has that of its whole average."""

    def __init__(self, judged: Judged, label: str) -> None:
        self._envelope, tests = list(judged.tests).index(label), len(judged.tests)
        self.gaps = np.full((2, tests, judged.grid.size), np.nan)
        self.means = Means(tests)
        every = averages(judged.grid, judged.components[label])
        self._whole = [average for average in every if average.is_whole]
        self._sums: dict[int, Rates] = {}
        self._members = [judged.stand_ins[average.scenarios] for average in self._whole]
        #: For each scenario, its weight in each of its averages.
        self._weights: dict[int, dict[int, float]] = {}
        for number, average in enumerate(self._whole):
            for scenario, weight in zip(self._members[number], average.weights, strict=True):
                own = self._weights.setdefault(int(scenario), {})
                own[number] = own.get(number, 0) + weight

    def add(self, rates: Rates, scenarios: Array) -> None:
        parts: dict[int, dict[int, float]] = {}
        for cell, scenario in enumerate(scenarios.tolist()):
            for number, weight in self._weights.get(scenario, {}).items():
                parts.setdefault(number, {})[cell] = weight
        for number, weights in parts.items():
            part = rates.weighted_sum([*weights], np.array([*weights.values()]))
            self._sums[number] = self._sums[number].plus(part) if number in self._sums else part

    def close(self) -> None:
        for number, rates in self._sums.items():
            own = np.array([rates.differences, rates.difference_errors])[:, 0, self._envelope]
            self.gaps[..., self._members[number]] = own[..., None]
            self.means.add(rates)
        self._sums.clear()
        self.means.close()

    def mean_gaps(self) -> Floats:
        return self.means.of_differences()[:, self._envelope]


class Comparison:
    """The arrays of a verdict, over distinct scenarios.

    Attributes
    ----------
    power : dict
        A Power for each of RAW, CORRECTED and VALID.
    is_corrected : bool
        Whether any cell has a null cell, from which its size can be corrected.
    is_other_side, counts : arrays by test and scenario
        Whether a cell lies beyond a one-sided test's null, and whether it counts as power.
    """

    def __init__(self, judged: Judged, families: Families) -> None:
        self._judged, self._families, grid = judged, families, judged.grid
        shape = len(judged.tests), grid.size
        self.power = {kind: Power(*shape) for kind in (RAW, CORRECTED, VALID)}
        self.is_corrected = bool((grid.null_scenarios != NONE).any())
        self.is_other_side = _is_other_side(judged)
        self.counts = ~(self.is_other_side | grid.is_null)
        self.n_ok = np.full(shape, np.nan)
        self.valid_level = np.full((2, *shape), np.nan)
        by_level = np.full((2, shape[0], len(NOMINAL_LEVELS), grid.size), np.nan)
        self.pvalue_share, self.size_power = by_level
        self.is_bootstrap, self.has_level = np.zeros((2, shape[0]), bool)
        self.averages = {
            label: AverageGaps(judged, label)
            for label, test in judged.components.items()
            if test.bounds_average
        }
        for curve in self._curves():
            self._add(curve)
        self._close()

    def kind_for(self, envelope: str) -> str:
        """Name the power in which tests are held to an envelope."""
        if self._judged.components[envelope].unknowns:
            return VALID
        return CORRECTED if self.is_corrected else RAW

    def _curves(self) -> Iterator[Curve]:
        """Those that share any noise come together: through their shocks, or through a family."""
        judged, grid = self._judged, self._judged.grid
        heads = np.zeros((grid.size, 2), np.uint64)
        heads[judged.cells] = [(h.stream, h.key) for h in map(grid.head_of_family, judged.cells)]
        order = np.unique(heads, axis=0, return_inverse=True)[1].ravel()
        levels, last = [judged.level, *NOMINAL_LEVELS], None
        for curve in curves(judged.draws, judged.cells, [*judged.tests.values()], levels, order):
            if (stream := heads[curve.scenarios[0], 0]) != last:
                self._close()
            last = stream
            yield curve

    def _close(self) -> None:
        for power in self.power.values():
            power.means.close()
        for gaps in self.averages.values():
            gaps.close()

    def _add(self, curve: Curve) -> None:
        cells, level, found = curve.scenarios, self._judged.level, []
        for test, evidence in enumerate(curve.evidence):
            corrected, whole = curve.corrected(test, level), curve.rates(test)
            own = curve.raw(test, level)
            raw = own or corrected
            valid = self._families.valid_rate(curve, test, raw, corrected)
            plain = ((rate.estimate, {curve.stream: rate.influence}) for rate in (raw, corrected))
            found.append([*plain, valid])
            self.n_ok[test, cells] = whole.n_ok
            self.size_power[test, :, cells] = whole.corrected[:, 1:]
            if evidence.are_pvalues:
                self.pvalue_share[test, :, cells] = whole.raw[:, 1:]
            self.is_bootstrap[test] |= evidence.is_bootstrap
            self.has_level[test] |= own is not None and whole.n_ok.any()
            correction = self._families.correction(test, int(cells[0]))
            self.valid_level[:, test, cells] = [[correction.value], [correction.error]]
        rates = dict(zip(self.power, map(Rates.of, zip(*found, strict=True)), strict=True))
        found.clear()  # `rates` has copies, and in a long run they are large.
        if self.is_corrected:  # The three means are over the same cells, or one would mislead.
            self.counts[:, cells] &= ~np.isnan(rates[CORRECTED].values.T)
        for kind, power in self.power.items():
            power.add(rates[kind], cells, self.counts[:, cells].T)
        for label, gaps in self.averages.items():
            gaps.add(rates[self.kind_for(label)], cells)
