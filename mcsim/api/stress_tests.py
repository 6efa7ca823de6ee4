"""The search for each test's largest size."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.api.studies import PathLike, as_assignments
from mcsim.backends.choice import backend_for
from mcsim.config.request import Request, read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.core.exceptions import InputError
from mcsim.execution.backend import Backend
from mcsim.execution.progress import Progress
from mcsim.execution.searches.stress import SUFFIX, StressTest
from mcsim.plugins.code import packing
from mcsim.report.messages import message_lines
from mcsim.report.stress import write_figure
from mcsim.store.folder import Store, reporting_disk_errors
from mcsim.study.model import usual_level


def in_store_of_search(
    request: Request, assignments: Sequence[Assignment], suffix: str, folder: str
) -> Request:
    """A search's cells would clutter the study's own store, so it gets another.

    `suffix` ends the name of the search's study, and `folder` that of its folder.
    """
    if request.study.first_replication:
        raise InputError("a search chooses its own replications; leave out first_replication")
    out = request.out
    if not any(assignment.key == "out" for assignment in assignments):
        out = out.with_name(out.name + folder)
    with suppress(InputError):  # There is no store yet.
        if not Store(out).manifest().request.name.endswith(suffix):
            out = out / folder.removeprefix("-")
    return replace(request, out=out, reuses_neighbours=False, belongs_to=request.out)


def read_stress_test(study: str | Path, assignments: Sequence[Assignment]) -> Request:
    return in_store_of_search(
        read_request(study, assignments).without_limit("stress"), assignments, SUFFIX, SUFFIX
    )


def run_stress_test(request: Request, backend: Backend, progress: Progress) -> xr.Dataset:
    test = StressTest(request, usual_level(request.study.alpha))
    with (
        reporting_disk_errors(store := Store(request.out)),
        progress.of_command("stress", store.path),
    ):
        answers, surface = test.run(backend, progress)
        for line in message_lines(surface, request.out):
            progress.say(line)
        write_figure(answers, store.path)
    return answers


def stress(
    study: PathLike = "blank", *overrides: str | Sequence[str], quiet: bool = False, **settings: Any
) -> xr.Dataset:
    """Search a study's `nuisance` ranges for each test's largest size.

    Replications go where the size looks worst. That point is then measured on `replications` fresh
    ones, so the search does not inflate the answer. It can miss a narrow peak.

    Parameters
    ----------
    study, *overrides, quiet, **settings
        As in `run`. The level is 0.05, or the first in `alpha` if that lacks it.

    Returns
    -------
    Dataset
        Over `test`, and any swept keys beside the effect and the nuisance parameters:

        - `worst_size` and `worst_size_mcse`, from `n_ok` replications, after a search with
          `n_searched`; and where it lies, in one variable for each option;
        - `size_low`, `size_high` and `size_flag`, as in `verdict`;
        - `fitted_size` over `option` and `position`, from 0 to 1 along its range: a smooth fit to
          the search's replications, at its largest over the other options.

        Its attribute `out` is the store's folder, which also holds the figure `stress.png`.

    Examples
    --------
    >>> model = ["dgp.rho=-0.95", "dgp.intercept=true"]
    >>> found = stress("predictive", *model, tests=["t"], replications=400, quiet=True)
    >>> found["size_flag"].item(), found["theta"].item() > 0.8
    ('liberal', True)
    """
    try:
        name = study if isinstance(study, str) else Path(study)
        request = read_stress_test(name, as_assignments(overrides, settings))
        with backend_for(request.cluster, request.out) as backend:
            return run_stress_test(request, backend, Progress(quiet))
    finally:
        packing.release()
