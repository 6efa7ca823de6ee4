"""Running one study."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mcsim.api.arguments import from_store
from mcsim.api.exhibits import write_exhibits
from mcsim.backends.choice import backend_for
from mcsim.config.request import BLANK, Request, read_request
from mcsim.config.syntax.overrides import Assignment, parse_override
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.plugins.code import packing
from mcsim.plugins.code.sessions import note_store_read
from mcsim.report.messages import dominance_lines, message_lines
from mcsim.report.status.staleness import stale_lines
from mcsim.store.folder import Store, reporting_disk_errors

PathLike = str | os.PathLike[str]


def as_assignments(overrides: Sequence[Any], settings: dict[str, Any]) -> list[Assignment]:
    groups = [*overrides, settings.pop("overrides", ())]
    texts = [text for group in groups for text in ([group] if isinstance(group, str) else group)]
    # As in a file, `cells` and then `derive` beat a sweep of the same key.
    keys = sorted(settings, key=lambda key: {"cells": 1, "derive": 2}.get(key, 0))
    return [*map(parse_override, texts), *(Assignment(key, settings[key]) for key in keys)]


def run_request(request: Request, quiet: bool) -> xr.Dataset:
    progress = Progress(quiet)
    with backend_for(request.cluster, request.out) as backend:
        surface = Driver(request, backend, progress).run()
    progress.note(dominance_lines(surface))
    for line in message_lines(surface, request.out):
        progress.say(line)
    with reporting_disk_errors(store := Store(request.out)):
        problems = write_exhibits(store).problems
    for line in (*problems, *stale_lines(store, after_run=True)):
        progress.say(f"warning: {line}")
    if "critical_value" in surface:  # The session may now use them in a second stage.
        note_store_read(request.out)
    named = surface.assign_attrs(out=str(request.out)) if request.reuses_neighbours else surface
    return from_store(named, Store(request.out))


def _run(study: str | Path, assignments: list[Assignment], quiet: bool) -> xr.Dataset:
    try:
        return run_request(read_request(study, assignments), quiet)
    finally:
        packing.release()


def run(
    study: PathLike = "predictive",
    *overrides: str | Sequence[str],
    quiet: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Run a study, or compute what its store lacks, and return the store's surface.

    Parameters
    ----------
    study : str or path
        The name of a study that ships with mcsim, or a YAML file.
    *overrides : str
        Overrides as on the command line, such as ``"dgp.rho=0,0.9"``.
    quiet : bool
        Print no progress, no assumptions and no report of failed replications.
    **settings
        Config keys with Python values. `tests`, `dgp` and `errors` take functions beside names,
        and `sweep` maps keys to their values.

    Returns
    -------
    Dataset
        The surface: over `test`, `alpha` and the swept keys, each measure such as `rejection_rate`
        or `bias` with its Monte Carlo standard error, and the counts `n_ok` and `n_failed`. It
        covers all that the store holds, which may be more than this call asked for.

    Raises
    ------
    InputError
        For bad input, before any work starts.
    RunError
        If the run could not finish. The same call resumes it.

    Examples
    --------
    >>> surface = run("predictive", "dgp.rho=0,0.9", tests=["t", "cd95"], quiet=True)
    >>> surface["rejection_rate"].dims
    ('test', 'alpha', 'rho', 'beta')
    """
    name = study if isinstance(study, str) else Path(study)
    return _run(name, as_assignments(overrides, settings), quiet)


def simulate(
    dgp: Any, tests: Any, *overrides: str | Sequence[str], quiet: bool = False, **settings: Any
) -> xr.Dataset:
    """Run a study of your own, which inherits no sweep, test or title, and return its surface.

    Without `out`, each design gets a folder under results/blank, which the surface's attribute
    `out` names. Results of earlier calls are reused, unless an edit has changed them.

    Parameters
    ----------
    dgp : function, class or name
        A function takes `rng` and its options, and returns one sample: a mapping, a DataFrame, an
        array or any object.
    tests : list, or mapping from labels
        The methods: tests and estimators, as functions or as names of built-ins. Each function
        takes the sample's parts by name, or the whole sample.
    *overrides, quiet, **settings
        As in `run`; for instance `stream`, `hypothesis`, `sweep`, `cells`, `derive` and `where`.

    Returns
    -------
    Dataset
        The surface, as from `run`.

    Examples
    --------
    >>> from scipy import stats
    >>> def groups(rng, n=20, shift=0.0):
    ...     return {"a": rng.normal(shift, 1, n), "b": rng.normal(size=n)}
    >>> def welch(a, b):
    ...     return stats.ttest_ind(a, b, equal_var=False)
    >>> surface = simulate(
    ...     groups, [welch], hypothesis={"shift": 0}, sweep={"dgp.shift": [0, 1]}, replications=200
    ... )
    >>> surface["rejection_rate"].dims
    ('test', 'alpha', 'shift')
    """
    texts = as_assignments(overrides, settings)
    return _run(BLANK, [Assignment("dgp", dgp), Assignment("tests", tests), *texts], quiet)
