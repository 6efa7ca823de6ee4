"""Times the DGP and the methods in a trial, so that the work can be cut into units."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from mcsim.execution.evaluator import Evaluator
from mcsim.execution.plan.rates import Costs
from mcsim.execution.trial.scenarios import trial_of
from mcsim.plugins.calling.contract import Trial
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.sampling import FULL_BLOCK, blocks
from mcsim.study.grid import NONE, Grid

_TIMED_SECONDS, _CALLS_A_BATCH = 0.01, 3
_MOST_CELLS_TRIED, _SECONDS_FOR_CELLS = 200, 1.0
#: A call is unusual if its time is this far from what was expected, and either is over that long.
_UNUSUAL_FACTOR, _NOTICEABLE = 1.5, 0.002
_FURTHER_SCENARIOS_TIMED = 3


def _seconds_a_row(trial: Trial, method: Method) -> float:
    rows, is_repeat, most = method.fewest_rows, False, len(trial.span(trial.most_rows))
    expected = 0.0  # The most that these rows should take, going by the fewer before them.
    while True:
        rows = min(rows, most)
        trial.draw(trial.span(rows))
        started = time.perf_counter()
        with event.install_recorder("numba:compiler_lock") as compiling:
            outcome = trial.run(method, rows)
        elapsed = time.perf_counter() - started
        if method.checks_batches:  # A trial checks far more rows than a run does.
            elapsed = outcome.stopwatch.seconds or elapsed
        # A kernel for rare samples, or one pause of the machine, must not pass for a slow test.
        is_suspect = max(_TIMED_SECONDS, expected) < elapsed < 10 * _TIMED_SECONDS
        if (compiling.buffer or is_suspect) and not is_repeat:
            is_repeat = True
            continue
        if elapsed > _TIMED_SECONDS * (10 if method.checks_batches else 1) or rows == most:
            return elapsed / rows
        expected = elapsed * min(10, most / rows)
        rows, is_repeat = 10 * rows, False


def _seconds_a_cell(trial: Trial, method: Method) -> float:
    """A method that checks its batches computes a few samples alone, however short a batch is."""
    if not method.checks_batches:
        return method.seconds_a_cell
    return trial.run(method, _CALLS_A_BATCH).stopwatch.seconds


def _timed_scenarios(grid: Grid, scenarios: list[int]) -> list[int]:
    """A test's setting may move with the DGP's, and then each scenario has variants of its own."""
    timed = list(dict.fromkeys([scenarios[0], scenarios[len(scenarios) // 2], scenarios[-1]]))
    further = [i for i in scenarios if (grid.runs[i] & ~grid.runs[timed].any(axis=0)).any()]
    timed += further[:: -(-len(further) // _FURTHER_SCENARIOS_TIMED) or 1]
    for variants in map(grid.variants_of, range(len(grid.study.tests))):
        if not grid.runs[np.ix_(timed, variants)].any():
            timed += [i for i in scenarios if grid.runs[i, variants].any()][:1]
    return timed


def time_methods(evaluator: Evaluator, scenarios: list[int], costs: Costs) -> None:
    """A full block is timed, since the cost of a call would swamp that of a few rows."""
    grid, replications = evaluator.grid, evaluator.grid.study.replications
    sampling, counts = [], np.zeros(len(grid.variants))
    for index in _timed_scenarios(grid, scenarios):
        trial, methods = trial_of(evaluator, index)
        n = trial.sampler.scenario.sample_size
        trial.block = next(blocks(min(replications, FULL_BLOCK) - 1, FULL_BLOCK, n))
        span, started = trial.span(min(replications, trial.most_rows)), time.perf_counter()
        trial.draw(span)
        sampling.append((time.perf_counter() - started) / len(span) / n)
        costs.on_speed[NONE] = trial.sampler.on_speed
        costs.whole_blocks.update([NONE] if trial.sampler.draws_blocks else [])
        for variant, method in methods.items():
            costs.whole_blocks.update([variant] if method.needs_whole_blocks else [])
            costs.variants[variant] += _seconds_a_row(trial, method) / n
            costs.preparations[variant] = _seconds_a_cell(trial, method)
            costs.on_speed[variant] = method.on_speed
            counts[variant] += 1
    costs.sampling, costs.variants = float(np.mean(sampling)), costs.variants / counts.clip(1)
    for variants in map(grid.variants_of, range(len(grid.study.tests))):
        # The settings that were not timed count as the slowest that was.
        slowest = max(variants, key=costs.variants.__getitem__, default=0)
        for variant in (each for each in variants if not counts[each]):
            costs.variants[variant] = costs.variants[slowest]
            costs.preparations[variant] = costs.preparations.get(slowest, 0.0)
            costs.on_speed[variant] = costs.on_speed.get(slowest, "")


def _unusual_calls(evaluator: Evaluator, index: int, costs: Costs) -> dict[int, float]:
    """Time one replication of the user's code in a scenario, and return the times that surprise."""
    sampler, found = evaluator.sampler(index), {}
    size = sampler.scenario.sample_size
    block = next(blocks(0, 1, size))

    def timed(variant: int, call: Callable[[], Any], rows: int = 1) -> Any:
        usual = costs.usual(variant) * size
        for _ in range(2):  # The first call may import, or meet a pause of the machine.
            started, result = time.perf_counter(), call()
            seconds = (time.perf_counter() - started) / rows
            low, high = sorted((seconds, usual))
            if high < max(_UNUSUAL_FACTOR * low, _NOTICEABLE):
                return result
            if seconds < usual or seconds > _SECONDS_FOR_CELLS:
                break
        found[variant] = seconds
        return result

    rows = len(block) if sampler.draws_blocks else 1
    drawn = timed(NONE, lambda: evaluator.draw(sampler, block, block[:1], {}), rows)
    for variant in np.flatnonzero(evaluator.grid.runs[index]).tolist():
        method = evaluator.method(variant)
        if method.component.is_plug_in and not method.takes_batches:
            timed(variant, partial(evaluator.apply, variant, sampler, drawn))
    return found


def time_each_cell(evaluator: Evaluator, costs: Costs) -> None:
    """A user's code may be a thousand times slower in one cell, wherever that lies."""
    cells, deadline = evaluator.grid.distinct, time.perf_counter() + _SECONDS_FOR_CELLS
    if len(cells) == 1 or all(each.is_built_in for each in evaluator.grid.study.components()):
        return
    for index in cells.tolist():
        if len(cells) > _MOST_CELLS_TRIED or time.perf_counter() > deadline:
            costs.has_untried_cells = True
            return
        if found := _unusual_calls(evaluator, index, costs):
            costs.unusual[index] = found
