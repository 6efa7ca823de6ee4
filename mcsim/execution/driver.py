"""Brings a store up to a request: compute what is missing, then write the surface."""

import itertools
import json
import shutil
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.precision import still_wanted
from mcsim.analysis.summary.totals import add_up
from mcsim.analysis.surface import build_surface
from mcsim.config import clusters
from mcsim.config.request import Request
from mcsim.core.arrays import Array
from mcsim.core.exceptions import RunError
from mcsim.execution import announcing, speed_notes
from mcsim.execution.backend import Backend, SerialBackend
from mcsim.execution.consistency import check_results, find_difference, watch_files
from mcsim.execution.evaluator import name_of
from mcsim.execution.keeping_code import keep_code
from mcsim.execution.plan.pace import Pace
from mcsim.execution.plan.planning import Plan, disk_warning
from mcsim.execution.plan.rates import Costs, Rates
from mcsim.execution.progress import Progress, duration
from mcsim.execution.trial.preflight import preflight
from mcsim.execution.trial.result_checks import Columns, check_corrections, check_measures
from mcsim.execution.trial.type_check import with_types_apart
from mcsim.kernels.jit import cache_is_cold
from mcsim.store.coverage import Coverage, Retry, Work
from mcsim.store.cutting import Cell, remove_cells
from mcsim.store.folder import STALLS, Store, reporting_disk_errors
from mcsim.store.lineage import changed_files, files_behind
from mcsim.store.sharing import UnitPool
from mcsim.store.surfaces import is_current, read_surface, remove_surface, write_surface
from mcsim.store.units import Damaged, Header, headers_in, is_quick_to_read
from mcsim.study.edits import edits
from mcsim.study.grid import Grid
from mcsim.study.versions import pins_of

_MOST_FRUITLESS_ROUNDS = 3
_ON_TRUST, _NEARLY_SPENT = 0.2, 0.97  # Shares of `max_core_hours`.


def _is_among(cells: set[Cell], header: Header, variant: int) -> Array:
    return np.array([(scenario, variant) in cells for scenario in header.scenarios.tolist()])


class Driver:
    """Building one checks the request against the store. Nothing is written before `run`."""

    def __init__(
        self, request: Request, backend: Backend, progress: Progress, strict: bool = False
    ) -> None:
        self.store, self.backend, self.progress = Store(request.out), backend, progress
        self.store.check_usable()
        self._lineage, self._stored = request.lineage(), self.store.manifest_if_any()
        pinned = self._lineage.pinned(request.study)
        pinned = with_types_apart(replace(request, study=pinned), backend.isolates)
        manifest = self.store.admit(pinned)
        self._extent, study = manifest.extent, manifest.request
        self.request = request if study == request.study else replace(request, study=study)
        self.grid = self.request.grid
        self._edits = edits(self._stored.extent, self._extent) if self._stored else []
        if study != pinned:
            progress.note([announcing.SHOCKS_KEPT])
        if not request.is_nested:
            progress.note(announcing.about_stream(request.study, study))
        if isinstance(request.cluster, clusters.Site):
            progress.note(request.cluster.remarks())
        self._strict = strict
        self._costs: Costs | None = None
        self._unreadable: list[Path] = []
        self._to_retry: dict[Path, set[Cell]] = {}
        self._rates, self._has_piloted = Rates(self.grid), False
        self.whole_plan: Plan | None = None  # The latest plan, before any limit on its cost.
        self.held = 0  # The results in the store when it was last looked at.

    def _coverage(self, most_replications: float) -> Coverage:
        before = self.request.retries_before
        retry = None if before is None else Retry(before, most_replications)
        coverage, self._rates = Coverage(self.grid, retry), Rates(self.grid)
        for _, header, _ in coverage.scan(self.store.unit_files()):
            self._rates.add(header)
        self._unreadable, self._to_retry = coverage.damaged, coverage.to_retry
        self.held = int(coverage.counts().clip(max=most_replications).sum())
        earlier = self._stored.earlier_libraries if self._stored else {}
        self.progress.note(announcing.about_libraries(self.request, coverage, earlier))
        return coverage

    def missing(self) -> list[Work]:
        coverage = self._coverage(self.grid.study.most_replications)
        return still_wanted(self.store, coverage, self.request.measure_functions())

    def plan(self) -> Plan | None:
        """Return the work to do, if there is any. The first plan tries the study out."""
        self.whole_plan = None
        if not (missing := self.missing()):
            return None
        if self._costs is None:
            if cache_is_cold() and any(each.is_built_in for each in self.grid.study.components()):
                self.progress.say("compiling the kernels; this takes up to a minute, once")
            self._costs = preflight(self.request, self.backend.isolates, self._strict)
            invalid = dict.fromkeys(announcing.about_invalid_options(self.request))
            for warning in (*self._costs.warnings, *invalid):
                self.progress.say(f"warning: {warning}")
            self.progress.note([*self._costs.assumptions, *self._costs.remarks])
        workers, longest = self.backend.workers, self.backend.longest_unit
        self.whole_plan = Plan(self.grid, missing, self._costs, workers, longest, self._rates)
        return self._within_limit(self.whole_plan)

    def _within_limit(self, plan: Plan) -> Plan | None:
        if (hours := self.request.max_core_hours) is None:
            return plan
        limit, used = 3600 * hours, self._rates.used
        rest = limit - used
        # The trial's times are rough, so most is spent only when results have shown every cell's.
        is_timed = not any(self._rates.untimed(work).any() for work in plan.missing)
        if used < _NEARLY_SPENT * limit:
            for seconds in dict.fromkeys(
                [rest if is_timed else min(_ON_TRUST * limit, rest), rest]
            ):
                if part := plan.costing_at_most(seconds):
                    return part
        self.progress.has_reached_limit = True
        self.progress.note([announcing.about_limit(self.request, used, plan)])
        return None

    def next_round(self, plan: Plan) -> Plan:
        """Return what to compute before the times are looked at again."""
        pilot, self._has_piloted = None if self._has_piloted else plan.pilot(), True
        return pilot or plan

    def _announce(self) -> None:
        if self._stored and self._edits:
            self.progress.note(
                announcing.about_edits(self._edits, self._stored.extent, self._lineage)
            )
            self.progress.note([announcing.about_cost(self.whole_plan, self.held, self.store.path)])
            self._announce_other_cells()
        if self.store.has_only_surface:
            self.progress.note([announcing.about_missing_units(self.store)])
        if not self.request.is_nested:
            self.progress.note(announcing.about_shared_samples(self.request))

    def _announce_other_cells(self) -> None:
        self.progress.note(announcing.about_others(self.store, self._extent, self.grid))

    def check(self) -> Plan | None:
        """Raise InputError for anything wrong with the request."""
        unknown: Columns = [{} for _ in self.grid.variants]
        check_corrections(self.grid, unknown)
        check_measures(self.request, unknown)
        watch_files(self.request, self._lineage)
        units, plan = self.store.unit_files(), self.plan()
        self._announce()
        if self.whole_plan and not self.request.is_nested:
            self.progress.note(speed_notes.about_slowest(self.whole_plan))
        if plan and (warning := disk_warning(plan, self.store.path)):
            self.progress.note([warning])
        check_results(self.request, units, self.backend.isolates, extending=plan is not None)
        if plan is None and self.grid.study.keep == "draws" and self.grid.study.measures:
            stored = Draws(self.store, self.grid, without=self._unreadable)
            check_measures(self.request, [*map(stored.all_columns, range(len(unknown)))])
        return plan

    def _compute(self, plan: Plan) -> bool:
        """Returns whether that was all, and it has arrived."""
        name, started = self.request.study.name, time.monotonic()
        is_brief = plan.seconds < self.backend.least_work
        part = self.next_round(plan)
        backend = SerialBackend(self.backend.isolates) if is_brief else self.backend
        self.progress.say(f"{name}: computing {part.evaluations:,} results into {self.store.path}")
        pace = Pace(plan, self.held, (self.whole_plan or plan).evaluations)
        awaited = part.evaluations
        with self.progress.track(name) as advance:
            for work in backend.compute(self.request, part.units()):
                awaited -= work.evaluations
                path = self.store.units / name_of(self.grid, work)
                pace.add(work, next((header for _, header in headers_in([path])), None))
                advance(pace.share, pace.seconds_left())
        took = duration(time.monotonic() - started)
        outcome = f"{awaited:,} results are still missing after" if awaited else "computed in"
        self.progress.say(f"{name}: {outcome} {took}")
        return pace.share == 1

    def _discard(self, damaged: list[Path]) -> None:
        for path in damaged:
            self.progress.say(f"warning: {path} is damaged; its results will be computed again")
            path.unlink(missing_ok=True)

    def plan_afresh(self) -> Plan | None:
        """Plan, and remove what must not pass for done. Needs the claim."""
        plan = self.plan()
        self._discard(self._unreadable)
        if self._to_retry:
            remove_surface(self.store)
        for path, cells in self._to_retry.items():
            try:
                remove_cells(path, partial(_is_among, cells))
            except Damaged:
                self._discard([path])
        if self._to_retry:
            self.progress.say(f"retrying the failures in {len(self._to_retry):,} unit(s)")
            self.request = replace(self.request, retries_before=None)
        return plan

    def _check_files_agree(self, units: list[Path]) -> None:
        """A file that no trial read can change unnoticed by the workers, each reading it once."""
        if not self.request.registry.files.digests:
            return
        files = files_behind(units, self.request.study.ignored_files)
        for pin in pins_of(self.request.study):
            if mixed := files.mixed(pin.filed_under):
                raise RunError(
                    f"{mixed[0]} changed while the study ran, so some results are from its earlier "
                    "content. Run the study again, to compute those that rest on it afresh."
                )

    def finish(self, thorough: bool) -> xr.Dataset | None:
        """Write the surface, unless a unit proves damaged. Such units are removed.

        Unless `thorough`, a large store's draws are not read back: that would take one process
        longer than it took many to compute them.
        """
        extent, paths = self.store.manifest().extent, self.store.unit_files()
        thorough = thorough or is_quick_to_read(paths)
        totals = add_up(self.grid if extent == self.grid.study else Grid(extent), paths, thorough)
        if totals.damaged:
            self._discard(totals.damaged)
            return None
        self._check_files_agree(paths)
        surface = build_surface(self.store, totals, functions=self.request.measure_functions())
        write_surface(self.store, surface, [path.name for path in paths])
        self.progress.note(json.loads(surface.attrs["assumptions"]))
        self.progress.note(speed_notes.about_batches(totals.grid, totals.guesses))
        return surface

    def needs_jobs(self) -> bool:
        """Whether results are missing or damaged, or too many to add up on a login node."""
        if self.check() or not (
            is_current(self.store) or is_quick_to_read(self.store.unit_files())
        ):
            return True
        with reporting_disk_errors(self.store), self.store.claim():
            self._discard(add_up(self.grid, self.store.unit_files()).damaged)
        return self.plan() is not None

    def begin(self) -> None:
        """Make the request the store's. The caller holds its claim."""
        request = self.request
        self.store.record(request.study, request.max_core_hours, request.exhibits)
        if not (request.is_nested or request.belongs_to):
            keep_code(request)
        shutil.rmtree(self.store.path / STALLS, ignore_errors=True)
        self.progress.enter(self.store.path)

    def complete(self, is_last: bool = True, thorough: bool = False) -> xr.Dataset:
        """Compute until nothing is missing or damaged. The caller holds the store's claim.

        If no other study follows, the workers go before the results are added up.
        """
        self.begin()
        most, fruitless = -1, 0
        while fruitless <= _MOST_FRUITLESS_ROUNDS:
            if plan := self.plan_afresh():
                fruitless = fruitless + 1 if self.held <= most else 0
                most = max(most, self.held)
                if self._compute(plan) and is_last and not self.grid.study.target_mcse:
                    self.backend.release()
                continue
            if is_last:
                self.backend.release()
            if self.backend.is_resuming and (surface := read_surface(self.store)) is not None:
                return surface
            if (surface := self.finish(thorough)) is not None:
                return surface
            fruitless += 1
        raise RunError(
            f"results do not arrive in {self.store.units}, or arrive damaged; check that disk, "
            "the logs of any jobs, and that mcsim was not reinstalled during the run"
        )

    def _still_valid(self, units: list[Path]) -> list[Path]:
        """Keep the units of those neighbours whose results the code and its files give now."""
        request, valid = self.request, list[Path]()
        for _, members in itertools.groupby(units, lambda path: path.parent):
            own = list(members)
            files = files_behind(own, request.study.ignored_files)
            is_changed = any(changed_files(files, pin) for pin in pins_of(request.study))
            if not is_changed and not find_difference(
                request, own, self.backend.isolates, extending=True
            ):
                valid += own
        return valid

    def run(self, is_last: bool = True) -> xr.Dataset:
        with reporting_disk_errors(self.store):
            is_stored = self.check() is None
        if is_stored and not self.whole_plan:
            self.progress.say(f"{self.request.study.name}: all results are stored already")
        elif not is_stored:
            self.backend.prepare()
        with reporting_disk_errors(self.store):
            if self.request.reuses_neighbours:
                pool = UnitPool()
                pool.add_folders(self.request.neighbours())
                pool.share_with(self.store, self.request.study, self._still_valid)
            with self.store.claim(self.backend.claim_patience):
                return self.complete(is_last, thorough=is_stored and not self.backend.is_resuming)


class RoundDriver(Driver):
    """For one round of a search: each scenario and variant has its own number of replications."""

    def __init__(
        self, request: Request, backend: Backend, progress: Progress, strict: bool = False
    ) -> None:
        super().__init__(request, backend, progress, strict)
        self.targets = np.zeros((self.grid.size, len(self.grid.variants)), np.int64)

    def missing(self) -> list[Work]:
        return self._coverage(np.inf).missing(self.targets)

    def _announce_other_cells(self) -> None:
        """A search's earlier cells are of no interest."""

    def follow(self, earlier: "RoundDriver") -> None:
        """Take over an earlier round's trial, if it has tried the same tests."""
        if earlier._costs is not None and self.grid.variant_keys == earlier.grid.variant_keys:
            self._costs = earlier._costs
