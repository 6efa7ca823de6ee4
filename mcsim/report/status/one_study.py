"""How far a study has come: work done, failures, jobs and time left."""

import math
import shlex
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from mcsim.analysis.precision import current_targets
from mcsim.analysis.surface import study_of
from mcsim.backends.slurm import commands
from mcsim.backends.slurm.diagnosis import diagnose
from mcsim.backends.slurm.folder import DOUBTFUL, JobFolder
from mcsim.backends.slurm.jobs import Job
from mcsim.backends.slurm.ledger import Ledger
from mcsim.backends.slurm.usage import usages_in
from mcsim.core.text import printable
from mcsim.execution.plan.pace import Arrival, seconds_left
from mcsim.execution.plan.rates import Rates
from mcsim.execution.progress import percent_done, roughly
from mcsim.execution.stalls import stalls_in
from mcsim.report.messages import about_holes, retry_advice
from mcsim.report.status import costs
from mcsim.report.status.staleness import stale_lines
from mcsim.store.coverage import Coverage
from mcsim.store.damage import flawed_units, lost_units
from mcsim.store.folder import Store
from mcsim.store.steps import Steps
from mcsim.store.surfaces import is_current, read_surface
from mcsim.store.units import Header
from mcsim.study.grid import Grid

Lines = list[tuple[str, str]]

_MOST_MESSAGES = 5
_NOT_RUNNING = "not running"
_PATIENCE = 4.0  # Seconds, for a controller that does not answer.


def _job_lines(jobs: list[Job]) -> Lines:
    groups: dict[tuple[str, str], list[Job]] = {}
    for job in jobs:
        groups.setdefault((job.role, job.state), []).append(job)
    lines = []
    for (role, state), alike in sorted(groups.items()):
        numbers = ", ".join(job.id for job in alike[:4]) + (", …" if len(alike) > 4 else "")
        places = " ".join(list(dict.fromkeys(job.place for job in alike))[:4])
        lines.append(("jobs", f"{len(alike)} {role} {state}: {numbers} {places}"))
    return lines


def _time_left(done: "_Done", since: float) -> str:
    """Only this run's units count, since an earlier one may have had other workers."""
    needed = done.needed
    if done.limit is not None:
        needed = min(needed, max(3600 * done.limit - done.used, 0))
    arrivals = [arrival for arrival in done.arrivals if arrival.time >= since]
    seconds = seconds_left(arrivals, needed, time.time())
    return "unknown until more work is done" if math.isnan(seconds) else roughly(seconds)


def store_in_hand(out: Store) -> Store | None:
    """Return the store that a folder's command is filling, if it has begun one."""
    steps = Steps.read(out.path)
    if steps is None or (steps.is_complete and steps.command == "compare"):
        if (out.path / "stores").is_dir() and not out.units.exists():  # From an older `reproduce`.
            return None
        out.manifest()
        return out
    return Store(out.path / steps.store) if steps.store else None


@dataclass
class _Done:
    """What a store holds of its request. It has `used` some seconds, and more are `needed`."""

    name: str
    total: int
    left: int
    used: float
    needed: float
    limit: float | None
    megabytes: float
    arrivals: list[Arrival]
    messages: Counter[tuple[str, str, str]]
    damaged: list[Path]
    lost: list[Path]
    holes: list[tuple[int, int]]


def _with_all_times(header: Header) -> Header:
    """A worker's first cell has no time of its own, but its calls have theirs."""
    if None not in header.cell_seconds or not header.call_seconds:
        return header
    seconds = list(header.cell_seconds)
    for place, calls in enumerate(zip(*header.call_seconds, strict=True)):
        if seconds[place] is None and None not in calls[1:]:
            seconds[place] = sum(filter(None, calls)) * (header.stop - header.start)
    return replace(header, cell_seconds=seconds)


def _read(store: Store) -> _Done:
    grid = Grid(store.manifest().request)
    coverage, arrivals, messages = Coverage(grid), [], Counter[tuple[str, str, str]]()
    rates, megabytes = Rates(grid), 0.0
    flawed = flawed_units([*store.unit_files(), *store.hard_nulls.unit_files()])
    paths = [path for path in store.unit_files() if path not in flawed]
    for path, header, pieces in coverage.scan(paths):
        rates.add(_with_all_times(header))
        megabytes = max(megabytes, header.megabytes)
        with suppress(FileNotFoundError):
            arrivals.append(Arrival(path.stat().st_mtime, header.seconds))
        for piece in pieces:
            for _, note in piece.notes:
                messages[note.kind, grid.variants[piece.variant].name, note.text] += note.times
    targets = current_targets(coverage)
    missing = coverage.missing(targets)
    left = sum(work.evaluations for work in missing)
    total = int((coverage.wanted(targets) - grid.study.first_replication).clip(0).sum())
    damaged = sorted({*coverage.damaged, *flawed})
    return _Done(
        grid.study.name,
        total,
        left,
        rates.used,
        sum(map(rates.seconds_for, missing)),
        store.manifest().max_core_hours,
        megabytes,
        arrivals,
        messages,
        damaged,
        [*lost_units(store), *lost_units(store.hard_nulls)],
        coverage.holes(),
    )


def _failure_lines(done: _Done) -> Lines:
    errors = {key: times for key, times in done.messages.items() if key[0] == "error"}
    lines = [("failed", f"{sum(errors.values()):,}")]
    for (kind, name, text), times in done.messages.most_common(_MOST_MESSAGES):
        lines.append((kind, printable(f"{name}, {times:,} times: {text}")))
    if (unlisted := len(done.messages) - _MOST_MESSAGES) > 0:
        lines.append(("", f"and {unlisted:,} more messages; `mcsim table` lists more of them"))
    lines += [("advice", advice) for advice in retry_advice(text for *_, text in errors)]
    return lines


def _damage_lines(done: _Done) -> Lines:
    lines = []
    for kind, paths in (("damaged", done.damaged), ("missing", done.lost)):
        lines += [(kind, str(path)) for path in paths[:_MOST_MESSAGES]]
        if paths[_MOST_MESSAGES:]:
            lines.append(("", f"and {len(paths) - _MOST_MESSAGES:,} more"))
    return lines


def _without_units(store: Store) -> Lines:
    surface = read_surface(store)
    assert surface is not None
    state = f"only the surface is here, since {store.units} is missing; `table` and `plot` work"
    return [("study", study_of(surface).name), ("state", state)]


def _why_stopped(folder: JobFolder, store: Store | None) -> str:
    """The jobs' word counts only if no other run has been at the store since."""
    logs = [path.stat().st_mtime for path in folder.logs.glob("*")]
    latest = max([folder.opened_at, *logs])
    if not latest or (store and store.claimed_at > latest + 1) or folder.finished.exists():
        return _NOT_RUNNING
    return " ".join((folder.stopped_because() or diagnose(folder)).split())


def _warnings(folder: JobFolder, jobs: list[Job]) -> Lines:
    lines = []
    if stuck := next((job for job in jobs if job.is_stuck), None):
        cancel = shlex.join(["mcsim", "cancel", str(folder.out)])
        remedy = f"will not go on by itself. Use `{cancel}`, and submit again"
        lines.append(("warning", f"{stuck}, and {remedy}"))
    if waiting := next((job for job in jobs if job.may_be_stuck), None):
        lines.append(("warning", f"{waiting}; {DOUBTFUL}"))
    if trouble := Ledger(folder).trouble():
        lines.append(("warning", f"jobs have ended without results: {trouble}"))
    return lines


def _cost_lines(done: _Done | None, folder: JobFolder, is_one_study: bool) -> Lines:
    lines, usages = [], usages_in(folder.path)
    if done and done.used and is_one_study:
        lines.append(("cost", costs.core_hours(done.used, done.needed, done.limit)))
    if usages:
        arrivals = done.arrivals if done and is_one_study else None
        lines.append(("allocated", costs.allocation(usages, arrivals)))
        lines += costs.memory(usages, done.megabytes if done else 0)
    return lines


def _current_report(out: Store, done: _Done | None) -> Path | None:
    path, arrivals = out.path / "report.html", done.arrivals if done else []
    is_newer = path.exists() and all(each.time <= path.stat().st_mtime for each in arrivals)
    return path if is_newer else None


def status_lines(out: Store) -> Lines:
    if (stalls := stalls_in(out.path)) and not out.units.exists():
        state = "not begun: a call hung in the trial, so there is no store yet"
        return [("state", state), *(("stalled", text) for text in stalls.values())]
    store, steps = store_in_hand(out), Steps.read(out.path)
    if store is out and out.has_only_surface:
        return _without_units(out)
    if store is out:
        steps = None
    elif steps is None:
        steps = Steps("reproduce", is_complete=(out.path / "report.md").exists())
    folder, jobs, unknown = JobFolder(out.path, commands.Caller(_PATIENCE)), list[Job](), ""
    try:
        jobs = folder.queue.jobs() if commands.is_available() else []
    except commands.Refused as refusal:
        unknown = printable(str(refusal))
    done = _read(store) if store and not (steps and steps.is_complete) else None
    holder = store and store.holder()
    is_active = bool(holder) or any(job.is_alive for job in jobs)
    is_sound = done and not (done.left or done.damaged or done.lost)
    if steps.is_complete if steps else is_sound and is_current(out):
        state = "complete"
    elif is_active:
        state = f"running ({holder})" if holder else "queued or running"
    elif done and (done.damaged or done.lost):
        state = "stopped: units are damaged or missing; rerun the study to mend them"
    elif unknown and not folder.stopped_because():
        state = "unknown, since SLURM does not answer"
    else:
        reason = _why_stopped(folder, store)
        state = f"stopped: {reason.rstrip('.')}; the same command resumes"
        # A merge or a drop ends with a surface, though no one command may have asked for it all.
        if reason == _NOT_RUNNING and store is out and is_current(out):
            state = "incomplete: run the study for what is missing, or merge in a store that has it"
            if done and done.limit is not None:
                state = (
                    f"stopped at max_core_hours={done.limit:g}; to finish, use "
                    f"`mcsim resume {shlex.quote(str(out.path))} max_core_hours=null`"
                )
    lines = [("command", steps.command)] if steps else [("study", done.name if done else "")]
    lines.append(("state", state))
    if steps and not steps.is_complete:
        lines += [("at", text) for text in (steps.study, steps.round) if text]
    # A search's cells have no one number of replications.
    if done and not (steps and steps.round):
        count, total = done.total - done.left, done.total
        share = percent_done(count / total if total else 1)
        lines.append(("done", f"{share} ({count:,} of {total:,} results)"))
        if done.left and is_active:
            since = store.claimed_at if store and holder and not jobs else folder.opened_at
            lines.append(("time left", _time_left(done, since)))
        if is_sound and not (is_active or steps) and state != "complete":
            lines.append(("surface", "missing, damaged or behind the units; a rerun writes it"))
        if done.holes and not is_active:  # Workers finish their units in any order.
            lines.append(("hole", about_holes(done.holes)))
    if state == "complete" and (report := _current_report(out, done)):
        lines.append(("report", str(report)))
    if store and state != "complete":
        lines += [("stalled", text) for text in stalls_in(store.path).values()]
    lines += _cost_lines(done, folder, is_one_study=not steps and not out.hard_nulls.path.exists())
    if store and store.manifest_if_any():
        lines += [("stale", text) for text in stale_lines(store)]
    lines += [*_failure_lines(done), *_damage_lines(done)] if done else []
    lines += _warnings(folder, jobs) if is_active and state != "complete" else []
    # A finished study cancels its own spare jobs, which would read like a failure.
    lines += _job_lines([job for job in jobs if job.is_alive or state != "complete"])
    if unknown:
        lines.append(("jobs", f"unknown: {unknown}"))
    if folder.logs.is_dir():
        lines.append(("logs", str(folder.logs)))
    return lines
