"""What a run says before it starts: the edits that it found, their cost, and what else differs."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mcsim.config.request import Request
from mcsim.config.shipped import EXPERIMENTS
from mcsim.core.exceptions import InputError
from mcsim.core.markers import caveats_of
from mcsim.execution.installation import computing_libraries, is_numerical
from mcsim.execution.plan.planning import Plan
from mcsim.execution.progress import hours_for, roughly
from mcsim.plugins.code.sessions import stores_read
from mcsim.store.coverage import Coverage
from mcsim.store.folder import Store
from mcsim.store.lineage import Lineage
from mcsim.store.manifest import MANIFEST
from mcsim.study.edits import DATA, OPTION, Edit
from mcsim.study.grid import Grid
from mcsim.study.model import Study
from mcsim.study.versions import draws_as_in_new_store, pins_of, stream_line

SHOCKS_KEPT = (
    "This store was begun under another hypothesis, and keeps its draws. In a new folder, the "
    "cells that differ only in what this one is about would share their shocks. "
    "`mcsim pack` needs a new folder."
)
_MOST_NAMED = 5


def _some(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def about_stream(asked: Study, pinned: Study) -> Iterator[str]:
    if "stream" in (*asked.variables, *asked.derive):
        yield "`stream` is one of this study's own variables, so it names no random numbers."
    elif not draws_as_in_new_store(asked, pinned):
        yield (
            "This store keeps its random numbers, and a new one would draw others. To get these "
            f"anywhere, add this line to the study: stream: {stream_line(pinned)}"
        )


def about_edits(edits: list[Edit], stored: Study, lineage: Lineage) -> Iterator[str]:
    pins = {pin.slot: pin for pin in pins_of(stored)}
    for edit in edits:
        files = lineage.changed_files(pins[edit.key]) if edit.kind == DATA else []
        if files:
            yield f"Edited {edit}: {_some(files)}."
        elif edit.kind == OPTION:
            yield f"Edited {edit}. To see both in one table, sweep {edit.key}."
        else:
            yield f"Edited {edit}."


def about_cost(plan: Plan | None, held: int, out: Path) -> str:
    kept = f"Earlier versions stay in the store; see `mcsim history {shlex.quote(str(out))}`."
    if plan is None:
        return f"The store has the results of this version, so there is nothing to compute. {kept}"
    return (
        f"That leaves {plan.evaluations:,} results to compute, in {roughly(plan.seconds)} "
        f"on one core, and {held:,} that still hold. {kept}"
    )


def about_limit(request: Request, used: float, rest: Plan) -> str:
    left = f"{rest.evaluations:,} results are left, of about {hours_for(rest.seconds)} core-hours"
    if request.study.target_mcse:
        left += ", and target_mcse may ask for more"
    return (
        f"The study stops at max_core_hours={request.max_core_hours:g}, having used "
        f"{hours_for(used)}. {left}. To go on, raise the limit, or set max_core_hours=null."
    )


def about_missing_units(store: Store) -> str:
    return (
        f"{store.units} is missing, so all that this run asks for is computed again, and replaces "
        "the stored surface."
    )


def about_others(store: Store, extent: Study, asked: Grid) -> Iterator[str]:
    """An edit also makes stale the cells and methods that this run does not ask for."""
    if extent == asked.study:
        return
    if (fewer := asked.study.replications) < extent.replications and not asked.study.target_mcse:
        yield (
            f"This run asks for {fewer:,} replications, and the store has up to "
            f"{extent.replications:,}. For as many of the new version, set "
            f"replications={extent.replications}."
        )
    grid = Grid(extent)
    is_empty = grid.runs & (Coverage.of(grid, store.unit_files()).counts() == 0)
    in_request = asked.find(grid.keys)
    for variant, key in enumerate(grid.variant_keys):
        if key in asked.variant_numbers:
            runs = asked.runs[in_request, asked.variant_numbers[key]]
            is_empty[:, variant] &= ~(runs & (in_request >= 0))
    counts = {
        test.name: np.count_nonzero(is_empty[:, grid.variants_of(number)].any(axis=1))
        for number, test in enumerate(extent.tests)
    }
    if names := [f"{name} in {n:,} cell{'s' if n > 1 else ''}" for name, n in counts.items() if n]:
        yield (
            f"This run does not ask for {_some(names)}. Those have no results of the present "
            "version, and tables leave them empty until they are run."
        )


def about_libraries(request: Request, coverage: Coverage, earlier: dict[str, str]) -> Iterator[str]:
    if not coverage.libraries:
        return
    now, differences = computing_libraries(request.registry), []
    for name in filter(is_numerical, now):
        recorded = {(dict(each) or earlier).get(name, now[name]) for each in coverage.libraries}
        if others := sorted(recorded - {now[name]}):
            differences.append(f"{name} {' and '.join(others)} (this run has {now[name]})")
    if differences:
        yield (
            f"Stored results were computed under {', '.join(differences)}. They keep that record. "
            "Another release can round differently, or draw other random numbers."
        )


def about_invalid_options(request: Request) -> Iterator[str]:
    """A paper's study runs such options on purpose."""
    folder, _, _ = request.study.name.rpartition("/")
    if folder and folder != "own" and (EXPERIMENTS / folder).is_dir():
        return
    for test in (test for test in request.grid.variants if test.is_built_in):
        flaws = caveats_of(request.registry.load(test)).invalid_options
        yield from (f"{test.name}: {flaw}." for flaw in flaws(**test.defaults | test.options))


def _stores_behind(request: Request) -> list[Path]:
    """Those that the session has read, and those that hold a file which the code reads."""
    files = (Path(path) for path in request.registry.files.digests)
    above = {folder for file in files for folder in (file, *file.parents[:3])}
    holding = [folder for folder in sorted(above) if (folder / MANIFEST).is_file()]
    return [path for path in dict.fromkeys([*holding, *stores_read()]) if path != request.out]


def about_shared_samples(request: Request) -> Iterator[str]:
    """Critical values that are tried on the samples they came from give the level exactly."""
    study, grid = request.study, request.grid
    for path in _stores_behind(request):
        try:
            other = Grid(Store(path).manifest().extent)
        except (InputError, OSError):
            continue
        first = max(study.first_replication, other.study.first_replication)
        overlap = first < min(study.most_replications, other.study.most_replications)
        shared = np.isin(grid.streams[grid.distinct], other.streams[other.distinct])
        is_new = {*grid.variant_keys} - {*other.variant_keys}
        if overlap and shared.any() and is_new:
            yield (
                f"{path} has been read, and this study draws the same samples as that one. If a "
                "method takes critical values from it, its size equals the level by construction, "
                "whatever the standard error says. Give this study another `seed`."
            )
