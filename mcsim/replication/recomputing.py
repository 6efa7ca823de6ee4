"""Computes randomly chosen replications again, and compares them with a store's draws."""

import math
import re
import time
from dataclasses import dataclass

import numpy as np

from mcsim.analysis.draws.reading import Draws
from mcsim.config.request import Request
from mcsim.execution.consistency import is_rounding
from mcsim.execution.evaluator import Evaluator
from mcsim.plugins.calling.results.outcomes import OVERDUE
from mcsim.store.coverage import Coverage, Work
from mcsim.store.folder import Store
from mcsim.study.fields import SEPARATOR, VECTOR

#: So many would catch one wrong draw in a hundred.
MOST_A_METHOD, CONFIDENCE = 300, 0.95


@dataclass
class MethodCheck:
    """Counts of a method's replications. Those that met the time limit are in none of them."""

    test: str
    same_bits: int = 0
    to_rounding: int = 0
    different: int = 0
    first_difference: str = ""

    @property
    def compared(self) -> int:
        return self.same_bits + self.to_rounding + self.different

    @property
    def share_caught(self) -> float:
        """The smallest share of wrong replications that shows with probability `CONFIDENCE`."""
        return 1 - (1 - CONFIDENCE) ** (1 / self.compared) if self.compared else math.nan


class _Checker:
    """Each choice is any of a method's stored replications, with equal chances."""

    def __init__(self, request: Request, evaluator: Evaluator, seed: int) -> None:
        store = Store(request.out)
        self._grid, self._evaluator = request.grid, evaluator
        self._generators = np.random.default_rng(seed).spawn(len(request.study.tests))
        self._draws = Draws(store, self._grid)
        coverage = Coverage.of(self._grid, store.unit_files())
        counts, self._reach = coverage.counts()[self._grid.distinct], coverage.reach()
        #: By test, the running total of its replications over scenarios and variants.
        self.totals = [
            np.cumsum(counts[:, self._grid.variants_of(test)])
            for test in range(len(self._grid.study.tests))
        ]

    def _choose(self, test: int) -> Work:
        variants, totals, rng = (
            self._grid.variants_of(test),
            self.totals[test],
            self._generators[test],
        )
        cell = int(np.searchsorted(totals, rng.integers(totals[-1]), side="right"))
        place, which = divmod(cell, len(variants))
        scenarios, variant = self._grid.distinct[[place]], int(variants[which])
        while True:  # The cell may have holes, or fewer replications than others.
            row = int(rng.integers(self._reach[scenarios[0]]))
            if self._draws.is_run(scenarios, variant, range(row, row + 1)).item():
                return Work(scenarios, (variant,), row, row + 1)

    def check_one(self, test: int, check: MethodCheck) -> None:
        work = self._choose(test)
        (variant,), span = work.variants, range(work.start, work.stop)
        stored = self._draws.read_numbers(work.scenarios, variant, span)
        computed, errors = self._evaluator.first_scenario(work)
        names = list(stored or computed)
        then, now = (
            np.array([own[name].item() if name in own else np.nan for name in names])
            for own in (stored, computed)
        )
        if np.array_equal(then, now, equal_nan=True):
            check.same_bits += 1
        elif any(OVERDUE in text for text in errors) or self._was_overdue(then):
            return
        elif not (differs := ~(is_rounding(now, then) | (np.isnan(now) & np.isnan(then)))).any():
            check.to_rounding += 1
        else:
            check.different += 1
            i, cell = int(differs.argmax()), self._grid.cell_of(work.scenarios[0], variant, test)
            where = " ".join([f"replication {work.start}", *(["at", *cell] if cell else [])])
            cause = f" ({errors[0]})" if errors else ""
            field = ".".join(filter(None, re.split(f"[{SEPARATOR}{VECTOR}]", names[i])))
            check.first_difference = check.first_difference or (
                f"in {where}, {field} is stored as {then[i]:.9g}, and comes out as "
                f"{now[i]:.9g}{cause}"
            )

    def _was_overdue(self, stored: np.ndarray) -> bool:
        """A quicker machine may finish what the study's did not."""
        return bool(self._grid.study.time_limit and np.isnan(stored).all())


def recompute(request: Request, seed: int, seconds: float) -> list[MethodCheck]:
    """The methods share the time alike, after a first replication each, which may compile."""
    checks = [MethodCheck(test.name) for test in request.study.tests]
    with Evaluator(request, isolate=True) as evaluator:
        checker = _Checker(request, evaluator, seed)
        spent = {test: 0.0 for test, totals in enumerate(checker.totals) if totals[-1]}
        for test in spent:
            checker.check_one(test, checks[test])
        tried, deadline = dict.fromkeys(spent, 1), time.monotonic() + seconds
        while spent and time.monotonic() < deadline:
            test, started = min(spent, key=spent.__getitem__), time.monotonic()
            checker.check_one(test, checks[test])
            spent[test] += time.monotonic() - started
            tried[test] += 1
            if tried[test] == MOST_A_METHOD:
                del spent[test]
    return checks
