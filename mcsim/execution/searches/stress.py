"""Searches a study's nuisance ranges for each test's largest size, round by round in one store.

A round sees only the replications that it asked for, whatever else the store holds. So a rerun
takes the same path, and finds the work done.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from mcsim.analysis.coordinates import Layout
from mcsim.analysis.draws.contenders import contenders
from mcsim.analysis.draws.reading import Draws, Evidence
from mcsim.analysis.draws.size_correction import own_null_rate, raw_rate
from mcsim.analysis.power.sizes import flag_sizes
from mcsim.analysis.power.worst_size import ROUNDS, STEPS, Place, Search
from mcsim.config.request import BLANK, Request
from mcsim.core.arrays import Array, Floats, Integers
from mcsim.core.exceptions import InputError
from mcsim.core.streams import digest
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver, RoundDriver
from mcsim.execution.progress import Progress
from mcsim.study.grid import NONE, Grid
from mcsim.study.model import Axis, Study
from mcsim.study.null_study import null_study

#: Ends the name of a search's study.
SUFFIX = "-stress"
_POSITIONS = np.linspace(0, 1, 41)


@dataclass
class _Case:
    """The search for one test, in one cell of the study's other axes."""

    label: str
    cell: int
    search: Search
    #: The place that is measured afresh, and the first of those replications.
    answer: tuple[Place, int] | None = None


class StressTest:
    def __init__(self, request: Request, level: float) -> None:
        study = request.study
        if not all(dgp.null for dgp in study.dgp):
            raise InputError("a size needs a null; state it, as in hypothesis: {rho: 1}")
        if not study.nuisance:
            raise InputError(
                "there is nothing to search; give the range of each option that a test may not "
                "know, as in nuisance: {theta: [0.5, 1]}"
            )
        self._request, self._level, self._ranges = request, level, study.nuisance
        self._others = Grid(replace(self._study([(0,) * len(self._ranges)]), where=[]))
        if not self._others.study.tests:
            raise InputError("no test of this study has a size; envelopes and statistics have none")

    def _values(self, place: Place) -> list[float]:
        ends = zip(place, self._ranges.values(), strict=True)
        inner = ((i, (low * (STEPS - i) + high * i) / STEPS, low, high) for i, (low, high) in ends)
        return [{0: low, STEPS: high}.get(i, float(f"{v:.12g}")) for i, v, low, high in inner]

    def _study(self, places: list[Place]) -> Study:
        """The places are its last axis."""
        axis = Axis([*self._request.study.nuisance_keys], [*map(self._values, places)])
        study = null_study(self._request.study, [axis])
        title = study.title or (study.dgp[0].name if study.name == BLANK else study.name)
        return replace(study, name=study.name + SUFFIX, title=title)

    def _allows(self, cell: int, places: Array) -> Array:
        if not self._request.study.where:
            return np.ones(len(places), bool)
        return Grid(self._study([*map(tuple, places.tolist())])).is_kept.reshape(-1, len(places))[
            cell
        ]

    def _search(self, cell: int) -> Search:
        study = self._request.study
        seed = digest(study.seed, self._others.describe(cell))
        return Search(len(self._ranges), study.replications, seed, partial(self._allows, cell))

    def _driver(self, cases: list[_Case], backend: Backend, progress: Progress) -> RoundDriver:
        """A case without a label stands for every test, whose results are not known yet."""
        self._places = sorted({place for case in cases for place in case.search.wanted})
        if not self._places:
            raise InputError("`where` keeps no null cell within the nuisance ranges")
        study = self._study(self._places)
        driver = RoundDriver(replace(self._request, study=study), backend, progress)
        grid = driver.grid
        tests = contenders(grid, self._rows) if cases[0].label else {}
        for case in cases:
            scenarios, counts = self._scenarios(case), np.array([*case.search.wanted.values()])
            if case.label:
                variants = tests[case.label][1].variants[scenarios]
                cells = grid.representatives[scenarios], variants
                np.maximum.at(driver.targets, cells, counts * (variants != NONE))
            else:
                driver.targets[grid.representatives[scenarios]] = counts[:, None]
        return driver

    def _scenarios(self, case: _Case) -> Integers:
        numbers = {place: number for number, place in enumerate(self._places)}
        return np.array([case.cell * len(numbers) + numbers[p] for p in case.search.wanted], int)

    def _rate(self, evidence: Evidence, row: int, rows: slice) -> tuple[float, float, int]:
        """Return a size, its error, and the replications behind it."""
        values = evidence.values[row : row + 1, rows]
        if evidence.is_bootstrap and evidence.own_null is not None:
            own = evidence._replace(values=values, own_null=evidence.own_null[row : row + 1, rows])
            rate = own_null_rate(own, self._level)
        else:
            rate = raw_rate(values if evidence.are_pvalues else values * np.nan, self._level)
        count = np.count_nonzero(~np.isnan(values))
        return rate.estimate.item(), rate.standard_error.item(), int(count)

    def _rates(self, driver: Driver, cases: list[_Case]) -> Iterator[Floats]:
        """Yield each case's rates, errors and counts: at its answer, or else at all its places."""
        draws = Draws(driver.store, driver.grid)
        tests = contenders(driver.grid, self._rows)
        for case in cases:
            scenarios, test = self._scenarios(case), tests[case.label][1]
            spans = [slice(count) for count in case.search.wanted.values()]
            if case.answer:
                chosen = [*case.search.wanted].index(case.answer[0])
                scenarios, spans = scenarios[[chosen]], [slice(case.answer[1], spans[chosen].stop)]
            evidence = draws.evidence(scenarios, test.variants[scenarios], test.result)
            rates = [self._rate(evidence, *each) for each in enumerate(spans)]
            yield np.reshape(rates, (-1, 3)).T

    def first_round(self, backend: Backend, progress: Progress) -> Driver:
        cells = range(self._others.size)
        return self._driver([_Case("", c, self._search(c)) for c in cells], backend, progress)

    def _learn(self, driver: Driver, cases: list[_Case]) -> list[_Case]:
        """Return the cases whose tests have a size."""
        with threadpool_limits(1):  # BLAS may round differently with more.
            pairs = zip(cases, self._rates(driver, cases), strict=True)
            return [case for case, (rates, _, n) in pairs if case.search.learn(rates, n)]

    def run(
        self, backend: Backend, progress: Progress, is_last: bool = True
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the answers, and the surface of all that was run."""
        progress.begin(round=f"round 1 of {ROUNDS + 2}: the whole range")
        (driver := self.first_round(backend, progress)).run(is_last=False)
        self._rows = Draws(driver.store, driver.grid).rows
        labels, cells = list(contenders(driver.grid, self._rows)), range(self._others.size)
        cases = [_Case(label, cell, self._search(cell)) for label in labels for cell in cells]
        if not (cases := self._learn(driver, cases)):
            raise InputError("no test of this study gave a p-value, so none has a size")
        for number in range(2, ROUNDS + 2):
            progress.begin(round=f"round {number} of {ROUNDS + 2}: where the size looks largest")
            with threadpool_limits(1):
                for case in cases:
                    case.search.plan()
            (driver := self._driver(cases, backend, progress)).run(is_last=False)
            self._learn(driver, cases)
        progress.begin(
            round=f"round {ROUNDS + 2} of {ROUNDS + 2}: fresh replications at the worst point"
        )
        for case in cases:
            place = case.search.worst()
            case.answer = place, case.search.wanted[place]
            case.search.wanted[place] += self._request.study.replications
        surface = (driver := self._driver(cases, backend, progress)).run(is_last)
        return self._answers(driver, cases, surface), surface

    def _answers(self, driver: Driver, cases: list[_Case], surface: xr.Dataset) -> xr.Dataset:
        labels, layout = list(dict.fromkeys(q.label for q in cases)), Layout(self._others)
        dims, shape = ["test", *layout.sample_dims[:-1]], (len(labels), *self._others.shape[:-1])
        names = ["worst_size", "worst_size_mcse", "n_ok", "n_searched", *self._ranges]
        table = np.full((len(labels), self._others.size, len(names)), np.nan)
        profiles = np.full((*table.shape[:2], len(self._ranges), len(_POSITIONS)), np.nan)
        for case, measured in zip(cases, self._rates(driver, cases), strict=True):
            assert case.answer is not None
            at = labels.index(case.label), case.cell
            searched = sum(case.search.wanted.values()) - self._request.study.replications
            table[at] = [*measured.ravel(), searched, *self._values(case.answer[0])]
            profiles[at] = case.search.profiles(_POSITIONS)
        coords = {
            name: c for name, c in layout.coordinates().items() if {*np.ravel(c[0])} <= {*dims}
        }
        answers = xr.Dataset(
            {name: (dims, table[..., i].reshape(shape)) for i, name in enumerate(names)},
            {"test": np.array(labels, dtype=object), **coords},
            surface.attrs,
        ).drop_vars("is_null", errors="ignore")
        answers["fitted_size"] = (
            (*dims, "option", "position"),
            profiles.reshape(*shape, *profiles.shape[2:]),
        )
        low, high, flags = flag_sizes(
            answers["worst_size"].values,
            answers["worst_size_mcse"].values,
            answers["n_ok"].values,
            self._level,
            self._others.size,
        )
        answers.update(
            {"size_low": (dims, low), "size_high": (dims, high), "size_flag": (dims, flags)}
        )
        owners = {
            label: driver.grid.study.tests[row.test].name
            for label, (row, _) in contenders(driver.grid, self._rows).items()
        }
        return answers.assign_coords(
            option=np.array([*self._ranges], dtype=object), position=_POSITIONS
        ).assign_attrs(alpha=self._level, results=json.dumps(owners), out=str(driver.store.path))
