"""The search for the n or the effect at which each test has some power."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.api.envelope_choice import envelopes_to_add, with_removals_allowed
from mcsim.api.stress_tests import in_store_of_search
from mcsim.api.studies import PathLike, as_assignments
from mcsim.backends.choice import backend_for
from mcsim.config.request import Request, read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.core.checks import check_fraction
from mcsim.core.exceptions import InputError
from mcsim.execution.backend import Backend
from mcsim.execution.progress import Progress
from mcsim.execution.searches.solve import SUFFIX, Solver
from mcsim.plugins.code import packing
from mcsim.report.messages import message_lines
from mcsim.report.solutions import cautions
from mcsim.store.folder import Store, reporting_disk_errors
from mcsim.study.model import option_of, usual_level


def _number(given: Any) -> float:
    """A whole number stays one, since that tells a count from a real option."""
    given = given.item() if hasattr(given, "item") else given
    if isinstance(given, str):
        return int(given) if given.strip().lstrip("+-").isdecimal() else float(given)
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise TypeError
    return given


def read_between(given: Any) -> tuple[float, float]:
    ends = given.strip("[]() ").split(",") if isinstance(given, str) else given
    try:
        low, high = sorted(map(_number, ends))
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"between must be two different numbers, as in 10,2000; got {given!r:.60}")
    return low, high


@dataclass(frozen=True)
class Question:
    request: Request
    along: str
    between: tuple[float, float]
    power: float

    def solver(self) -> Solver:
        level = usual_level(self.request.study.alpha)
        return Solver(self.request, self.along, self.between, self.power, level)

    def answer(self, backend: Backend, progress: Progress) -> xr.Dataset:
        solver, store = self.solver(), Store(self.request.out)
        with reporting_disk_errors(store), progress.of_command("solve", store.path):
            answers, surface = solver.run(backend, progress)
        for line in message_lines(surface, store.path):
            progress.say(line)
        return answers


def read_question(
    study: str | Path, assignments: Sequence[Assignment], along: str, between: Any, power: float
) -> Question:
    """A study that states a likelihood and lists no envelope gets the fairest."""
    check_fraction("power", power)
    assignments = with_removals_allowed(assignments)
    ends, request = read_between(between), read_request(study, assignments).without_limit("solve")
    if request.study.likelihood and not any(test.bound for test in request.study.tests):
        fairest = envelopes_to_add(request, assignments)[-1:]
        request = read_request(study, [*assignments, Assignment("tests", fairest, "+")])
    folder = f"{SUFFIX}-{option_of(along)}"
    question = Question(
        in_store_of_search(request, assignments, SUFFIX, folder), along, ends, power
    )
    question.solver()  # It checks the rest.
    return question


def solve(
    study: PathLike = "blank",
    *overrides: str | Sequence[str],
    along: str = "n",
    between: Sequence[float],
    power: float = 0.8,
    quiet: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Search for the n or the effect at which each test and envelope has some power.

    Each search takes `replications`, and about a thousand more to find where to spend them.

    Parameters
    ----------
    study, *overrides, quiet, **settings
        As in `run`. The level is 0.05, or the first in `alpha` if that lacks it.
    along : str
        The key to search along: an option of the DGP, or a variable that one is derived from.
    between : (low, high)
        The range to search. For an effect it must lie on one side of the null.
    power : float
        The power to reach. It is not size-corrected, unless the test is `size_corrected` or gives
        no p-value. With `envelope_average`, it is the mean over that envelope's alternatives.

    Returns
    -------
    Dataset
        Over `test` and the other swept keys:

        - `value`, and the ends `low` and `high` of a 95% interval; NaN outside the range;
        - `outcome`: 'found'; 'saw-toothed', for a power that reaches the target at `first` and
          stays there from `value`; or 'never', 'already' or 'unclear', with `nearest_power` at
          `nearest`;
        - `efficiency`, `efficiency_low` and `efficiency_high`: the envelope's n over the test's, or
          the squared ratio of their effects; and `gap`, the power that the test lacks at the
          envelope's value. The attribute `envelope` names that envelope;
        - `size` and `size_flag`, as in `verdict`, at the test's own value;
        - `n_ok` and `n_failed`, the replications of its search.

    Examples
    --------
    >>> found = solve("predictive", "dgp.beta=0.1", tests=["t"], between=(10, 1000), quiet=True)
    >>> 120 < found["value"].item() < 150
    True
    """
    try:
        name = study if isinstance(study, str) else Path(study)
        question = read_question(name, as_assignments(overrides, settings), along, between, power)
        progress = Progress(quiet)
        with backend_for(question.request.cluster, question.request.out) as backend:
            answers = question.answer(backend, progress)
        for line in cautions(answers):
            progress.say(line)
        return answers
    finally:
        packing.release()
