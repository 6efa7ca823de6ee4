"""What a dry run prints: the grid, and what computing it would cost."""

import math

import numpy as np

from mcsim.config.catalogue import GROUPS
from mcsim.config.request import Request
from mcsim.execution.plan.planning import Plan, disk_warning
from mcsim.execution.progress import brief_duration, duration
from mcsim.execution.speed_notes import spending
from mcsim.report.formats import Table, aligned, to_text
from mcsim.report.naming import counted
from mcsim.study.component import Component
from mcsim.study.grid import NONE, Grid
from mcsim.study.model import SAMPLING_GROUPS, Axis, Study
from mcsim.study.scenario import null_in_words
from mcsim.study.values import show


def _values(axis: Axis) -> str:
    shown = [show(value) for value in axis.values]
    return ", ".join(shown if len(shown) <= 12 else [*shown[:4], "…", *shown[-2:]])


def _settings(group: str, component: Component, study: Study) -> str:
    fixed = {k: show(v) for k, v in study.fixed_options(group, component).items()}
    text = " ".join(f"{k}={v if len(v) < 30 else v[:20] + '…'}" for k, v in fixed.items())
    return f"{component.name}: {text}" if text else component.name


def size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 5)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _extent(grid: Grid) -> str:
    """Count the cells that are kept. Options of different tests are not crossed."""
    study, table = grid.study, grid.variant_table
    cells = int(np.count_nonzero(grid.is_kept))
    settings = sum(len(grid.variants_of(test)) for test in range(len(study.tests)))
    is_even = table.shape[-1] == 1 and (table != NONE).all()
    tests = counted(settings if is_even else len(study.tests), "test")
    if is_even and settings > len(study.tests):
        tests += " and settings"
    first = study.first_replication
    replications = f"{study.replications - first:,} replications"
    replications += f" ({first:,} to {study.replications - 1:,})" if first else ""
    return f"{counted(cells, 'cell')} × {tests} × {replications}"


def describe_study(study: Study) -> list[tuple[str, str]]:
    lines = [("study", study.name), ("seed", str(study.seed))]
    lines += [("stream", study.stream)] if study.stream else []
    for group in SAMPLING_GROUPS:
        lines += [(GROUPS[group], _settings(group, each, study)) for each in study.group(group)]
    lines += [("tests", ", ".join(test.name for test in study.tests))]
    lines += [("null", text) for text in dict.fromkeys(map(null_in_words, study.dgp)) if text]
    if not study.axis("alternative"):
        lines += [("alternative", study.alternative)]
    lines += [(key, show(value)) for key, value in study.variables.items() if not study.axis(key)]
    lines += [(axis.key, f"{_values(axis)} ({len(axis):,})") for axis in study.axes]
    lines += [(key, f"= {text}") for key, text in study.derive.items()]
    if study.where:
        lines.append(("where", " or ".join(study.where)))
    return [*lines, ("grid", _extent(Grid(study)))]


def _spending(plan: Plan) -> Table:
    rows = [
        [each.test or "the DGP", brief_duration(each.seconds_a_call), f"{each.share:.0%}"]
        for each in spending(plan)
    ]
    note = "From a short trial in a few cells. After a run, --variable seconds has every cell's."
    return Table("Where the time goes", ["", "one sample", "share"], rows, 1, [note])


def describe_plan(request: Request, plan: Plan | None) -> str:
    study = request.study
    lines = [*describe_study(study), ("out", str(request.out))]
    if study.target_mcse:
        most = f"up to {study.most_replications:,} replications"
        lines += [("target_mcse", f"{study.target_mcse}: {most}; the next round is shown below")]
    if plan is None:
        lines += [("to compute", "nothing; all is stored")]
    else:
        workers = "1 worker" if plan.workers == 1 else f"{plan.workers} workers"
        disk = f"about {size(plan.bytes)}"
        if disk_warning(plan, request.out):
            disk += "; keep=summary needs little"
        wall, total = duration(plan.seconds / plan.workers), duration(plan.seconds)
        lines += [
            ("to compute", f"{plan.evaluations:,} results"),
            ("time", f"about {wall} on {workers} ({total} on one core), plus start-up"),
            ("disk", disk),
        ]
    if plan and (hours := request.max_core_hours):
        lines.append(("limit", f"it stops when all its results have taken {hours:g} core-hours"))
    return f"{aligned(lines)}\n\n{to_text(_spending(plan))}" if plan else aligned(lines)
