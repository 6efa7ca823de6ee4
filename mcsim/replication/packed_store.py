"""A store's current results as a package holds them: with relative paths, and no host's name."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.analysis.precision import current_targets
from mcsim.analysis.summary.totals import add_up
from mcsim.analysis.surface import build_surface
from mcsim.api.exhibits import write_exhibits
from mcsim.config.request import Request, read_request
from mcsim.core.exceptions import InputError
from mcsim.execution.backend import SerialBackend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.replication.contents import STORE, STUDY
from mcsim.replication.hard_nulls import HARD_STORE, HARD_STUDY, hard_nulls_of
from mcsim.replication.project import Project
from mcsim.replication.references import study_file, with_paths
from mcsim.report.overview import overview_table
from mcsim.store.coverage import Coverage
from mcsim.store.cutting import write_unit
from mcsim.store.folder import Store
from mcsim.store.manifest import Manifest, write_manifest
from mcsim.store.merging import Source, plan_merge
from mcsim.store.surfaces import write_surface
from mcsim.store.units import Unit, damage_in
from mcsim.study.grid import Grid
from mcsim.study.model import Study
from mcsim.study.versions import pins_of

_ABSOLUTE_PATH = re.compile(r"(?<![\w./)\]])(/[\w.@+-]+){2,}")


def check_complete(store: Store) -> None:
    """One command must make all that the tables show, so every cell must have been run alike."""
    _check_cells(store, "Run them all with replications={}, or remove some with `mcsim drop`")
    if hard := hard_nulls_of(store):
        _check_cells(hard, "Run `mcsim compare` on all the tests, with replications={}")


def _check_cells(store: Store, remedy: str) -> None:
    store.require_units("a package")
    study = store.manifest().extent
    coverage = Coverage.of(Grid(study), store.unit_files())
    if coverage.damaged:
        raise damage_in(coverage.damaged[0])
    if missing := coverage.missing(current_targets(coverage)):
        grid, first = coverage.grid, missing[0]
        cell = " ".join([grid.variants[first.variants[0]].name, *grid.describe(first.scenarios[0])])
        raise InputError(
            f"{store.path} lacks {sum(work.evaluations for work in missing):,} results, such as "
            f"replications {first.start:,} to {first.stop - 1:,} of {cell}. A package holds every "
            f"cell that its tables show. {remedy.format(study.replications)}"
        )


def _as_rerun(old: Store, file: Path) -> Request:
    """Return the study in the working folder as a reader's first run would have it."""
    request = read_request(file.absolute())
    request = Driver(request, SerialBackend(isolates=True), Progress(quiet=True)).request
    before, after = Grid(old.manifest().extent), request.grid
    pins = [[pin.stream for pin in pins_of(grid.study) if pin.draws] for grid in (before, after)]
    is_same = (
        pins[0] == pins[1]
        and before.variant_table.shape == after.variant_table.shape
        and np.array_equal(before.representatives, after.representatives)
        and np.array_equal(before.streams, after.streams)
    )
    if not is_same:
        raise InputError(
            "no study file gives its cells and its random numbers, as when the hypothesis has "
            "changed since the first run. Give the study a `stream`, and run it in a new folder"
        )
    return request


def _anonymous(unit: Unit, project: Project, out: str) -> Unit:
    names = [f"/{name}" for name in (*project.code, *project.data)]

    def relative(path: re.Match[str]) -> str:
        """The project may have been elsewhere when the message was written."""
        own = max(filter(path[0].endswith, names), key=len, default=f"/{Path(path[0]).name}")
        return own[1:]

    def shortened(text: str) -> str:
        return _ABSOLUTE_PATH.sub(relative, text.replace(f"{project.root}/", ""))

    header, read = unit.header, unit.header.files.get("files", {})
    kept = {
        project.from_work(k): v for k, v in read.items() if Path(k).is_relative_to(project.root)
    }
    header = replace(
        header,
        node="",
        code=[pin.without_address() for pin in header.code],
        notes=[note._replace(text=shortened(note.text)) for note in header.notes],
        files={"out": out, "files": kept} if kept else {},
    )
    return replace(unit, header=header)


def _write_study(
    old: Store, given: Study, project: Project, file: Path, out: str, exhibits: dict[str, Any]
) -> Store:
    """Write a study's file, and its draws under the keys that a run of that file would give."""
    store = Store(out)
    file.write_text(study_file(given, exhibits), "utf-8")
    request = _as_rerun(old, file)
    study = with_paths(request.study, os.path.relpath)
    file.write_text(study_file(study, exhibits), "utf-8")
    store.units.mkdir(parents=True)
    for source, path, part in plan_merge([Source(old, request.study)], request.grid, []):
        write_unit(_anonymous(source.unit(path, part, store.path), project, out), store.units)
    streams = {pin.slot: pin.stream for pin in pins_of(study)}
    write_manifest(store.path, Manifest(study, study, streams=streams, out=out, exhibits=exhibits))
    units = store.unit_files()
    totals = add_up(Grid(study), units, thorough=False)
    surface = build_surface(store, totals, functions=request.measure_functions())
    write_surface(store, surface, [path.name for path in units])
    return store


def write_store(old: Store, project: Project) -> Store:
    """The working folder must be the package's, with its code and data in place."""
    store = _write_study(old, project.study, project, Path(STUDY), STORE, old.manifest().exhibits)
    if project.hard_nulls and (hard := hard_nulls_of(old)):
        _write_study(hard, project.hard_nulls, project, Path(HARD_STUDY), HARD_STORE, exhibits={})
        if not hard_nulls_of(store):
            raise InputError(
                "no study file gives its hard null cells. Give the study a `stream`, and run "
                "`mcsim compare` in a new folder"
            )
    if table := overview_table(store):
        (store.path / "table.md").write_bytes(table)
    if problems := write_exhibits(store).problems:
        raise InputError(problems[0])
    return store
