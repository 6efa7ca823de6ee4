"""Finds bad input before any work starts, and measures what the work will cost.

It also compiles the usual kernels, once, so that workers find them in the cache.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from mcsim.analysis.draws.size_correction import require_null_cells
from mcsim.analysis.measures.definitions import (
    FROM_COUNTS,
    has_variable,
    named_measure,
    read_measures,
)
from mcsim.analysis.measures.measuring import explain_inapplicable, with_implied
from mcsim.analysis.summary.joint import joint_variables
from mcsim.analysis.surface import observed_guesses
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError, describe, unknown
from mcsim.core.trouble import raise_if_machines
from mcsim.execution.evaluator import Evaluator
from mcsim.execution.plan.rates import Costs
from mcsim.execution.speed_notes import about_batches, objections_in
from mcsim.execution.trial.exhibit_checks import check_exhibits
from mcsim.legacy import conventions
from mcsim.plugins.calling.adapters.along_axis import MOSTLY_NOTED
from mcsim.plugins.calling.contract import SLOW_ROWS, TRIAL_ROWS, Trial, check_variation
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.results.outcomes import CRASHED, ERROR, OVERDUE, Outcome
from mcsim.plugins.calling.results.shape_checks import check_crossing
from mcsim.plugins.calling.sampling import FULL_BLOCK, blocks
from mcsim.study.assumptions import TESTS, assumptions
from mcsim.study.fields import MEANINGS, by_result, evidence_field, is_vector, unmarked
from mcsim.study.grid import NONE, Grid
from mcsim.study.model import Study, prefix_of
from mcsim.study.returns import check_returns
from mcsim.study.shapes import Shape, shapes_of, unite
from mcsim.study.twins import settings_of, users_components
from mcsim.study.value_types import FLAG_WORDS, FOREIGN_FALSE
from mcsim.study.values import is_code, is_number

_SECOND_CHANCE_ROWS, _TIMED_SECONDS, _CALLS_A_BATCH = 100, 0.01, 3
_MOST_CELLS_TRIED, _SECONDS_FOR_CELLS = 200, 1.0
#: A call is unusual if its time is this far from what was expected, and either is over that long.
_UNUSUAL_FACTOR, _NOTICEABLE = 1.5, 0.002
_VALUES_TRIED_AN_AXIS, _FURTHER_SCENARIOS_TIMED = 10, 3

#: The columns that each variant is known to give.
Columns = list[dict[str, None]]


def _extremes(grid: Grid) -> Iterator[int]:
    """Each axis on its own, and the corners where all numbers are smallest or largest."""
    first, corners = [0] * len(grid.shape), []
    for i, axis in enumerate(grid.sample_axes):
        is_numeric = all(map(is_number, axis.values))
        order = np.argsort(axis.values) if is_numeric else np.arange(len(axis))
        corners.append((order[0], order[-1]))
        for place in corners[-1] if is_numeric else [*order[:_VALUES_TRIED_AN_AXIS], order[-1]]:
            yield int(np.ravel_multi_index((*first[:i], place, *first[i + 1 :]), grid.shape))
    yield from (
        int(np.ravel_multi_index(point, grid.shape)) for point in zip(*corners, strict=True)
    )


def _trial_scenarios(grid: Grid) -> list[int]:
    """The extremes that are kept, and a scenario for each variant that they do not run."""
    ends = grid.distinct[[0, -1] if grid.study.where else [0]].tolist()
    extremes = (int(grid.representatives[i]) for i in _extremes(grid) if grid.is_kept[i])
    chosen = list(dict.fromkeys([*ends, *extremes]))
    untried = np.flatnonzero(~grid.runs[chosen].any(axis=0))
    return list(dict.fromkeys([*chosen, *grid.runs[:, untried].argmax(axis=0).tolist()]))


def _trial(evaluator: Evaluator, index: int) -> tuple[Trial, dict[int, Method]]:
    """Return a scenario's trial, and the variants that it runs."""
    grid, sampler = evaluator.grid, evaluator.sampler(index)
    methods = {v: evaluator.method(v) for v in np.flatnonzero(grid.runs[index]).tolist()}
    numbers = {method: variant for variant, method in methods.items()}
    where = " ".join(grid.describe(index))
    trial = Trial(sampler, where, lambda m, d: evaluator.apply(numbers[m], sampler, d))
    trial.watching = evaluator.watching
    trial.most_rows = SLOW_ROWS if grid.study.time_limit else FULL_BLOCK
    return trial, methods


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


def _check_options(evaluator: Evaluator) -> None:
    grid = evaluator.grid
    for index in grid.distinct:
        try:
            evaluator.sampler(int(index)).check_replications(grid.study.most_replications)
        except InputError:
            raise
        except Exception as error:
            raise_if_machines(error)
            where = " ".join(grid.describe(index))
            raise InputError(f"cannot build the DGP: {describe(error)} {where}".strip()) from None


def _words_taken_as_true(study: Study) -> Iterator[str]:
    """Warn of `no` where nothing tells whether an option takes text or a flag."""
    for_false = FOREIGN_FALSE | {word for word, flag in FLAG_WORDS.items() if word[1:] and not flag}

    def words(value: Any) -> Iterator[str]:
        if isinstance(value, list | dict) and not is_code(value):
            for item in value.values() if isinstance(value, dict) else value:
                yield from words(item)
        elif isinstance(value, str) and value.lower() in for_false:
            yield value

    for (group, _), own in users_components(study).items():
        for name, value in settings_of(study, group, own):
            is_text = isinstance(own.defaults.get(name), str) or own.is_default(name, value)
            if not is_text and own.type_given(name, value) != "bool":
                yield from (
                    f"{prefix_of(group, own)}.{name} gets '{word}' as text, which Python counts as "
                    "true. If it is a flag, write false and true"
                    for word in words(value)
                )


def _results_of(grid: Grid, columns: Columns, test: int) -> dict[str, dict[str, None]]:
    """A vector counts as its field."""
    names = (name for variant in grid.variants_of(test) for name in columns[variant])
    return by_result(dict.fromkeys(map(unmarked, names)))


def _derived_names(columns: Columns) -> set[str]:
    """Name the variables that whole vectors and texts may give."""
    names = set()
    for fields in (own for variant in columns for own in by_result(variant).values()):
        vectors = [unmarked(name) for name in fields if is_vector(name)]
        names |= {*joint_variables(vectors, [*map(unmarked, fields)])}
        names |= {f"{name}_share" for name in vectors}
    return names


def check_corrections(grid: Grid, columns: Columns) -> None:
    """Refuse a test whose rate needs a critical value that the study cannot give."""
    states_null = any(dgp.null for dgp in grid.study.dgp)
    for number, test in enumerate(grid.study.tests):
        results = _results_of(grid, columns, number).values()
        deciders = [evidence_field(fields, test.returns) for fields in results]
        if test.size_corrected and results and not any(deciders):
            reason = "an estimator has no size"
            if any("reject" in fields for fields in results):
                reason = "a decision has no critical value to move; return a p-value or a statistic"
            raise InputError(f"tests.{test.name}.size_corrected: {reason}")
        only_statistics = [
            fields
            for fields, decider in zip(results, deciders, strict=True)
            if decider == "statistic" and "estimate" not in fields and {*fields} <= {*MEANINGS}
        ]
        needs_null = states_null and any("null_statistic" not in f for f in only_statistics)
        has_own_null = any("null_statistic" in fields for fields in results)
        if needs_null or (test.size_corrected and not has_own_null):
            require_null_cells(grid, f"the test {test.name}")
        if (test.size_corrected or only_statistics) and grid.study.keep != "draws":
            raise InputError(f"the test {test.name} needs keep=draws for its critical value")


def check_measures(request: Request, columns: Columns) -> None:
    """Refuse a measure that the store cannot give, or that applies to none of the known results."""
    grid, study = request.grid, request.study
    results = [
        f for test in range(len(study.tests)) for f in _results_of(grid, columns, test).values()
    ]
    fields = {name: None for own in results for name in own}
    names = [name for name in study.measures if isinstance(name, str)]
    # Until the methods have been tried, any other name may be one of their own numbers.
    taken = (
        fields.keys() - {*MEANINGS} | _derived_names(columns)
        if all(columns)
        else [n for n in names if not named_measure(n)]
    )
    for name in study.target_mcse if isinstance(study.target_mcse, dict) and all(columns) else ():
        if name in FROM_COUNTS and not any(has_variable(name, with_implied(f)) for f in results):
            raise InputError(
                f"target_mcse.{name}: no method has that; they give {', '.join(fields)}"
            )
    for measure in read_measures([*names, request.measure_functions()], taken):
        if study.keep != "draws":
            raise InputError(
                f"{measure.name} needs every replication's numbers, and keep=summary keeps counts "
                "only; set keep=draws"
            )
        if all(columns) and not any(measure.fields_from(with_implied(own)) for own in results):
            raise explain_inapplicable(measure, fields)


def _check_estimands(grid: Grid, columns: Columns) -> None:
    is_shared = any(t.estimand is not None and t.returns != "estimate" for t in grid.study.tests)
    fields = (
        own for t in range(len(grid.study.tests)) for own in _results_of(grid, columns, t).values()
    )
    if is_shared and all(columns) and not any("true_value" in own for own in fields):
        raise InputError(
            'estimand is set, but fits no result. Name it, as in {"estimate": b, "se": s}. '
            "A tuple of two is read as (statistic, p-value); for a bare number, or a library's "
            "test with an estimate in it, set tests.LABEL.estimand"
        )
    for number, test in enumerate(grid.study.tests):
        results = _results_of(grid, columns, number)
        estimates = [name for name, fields in results.items() if {"estimate", "lower"} & {*fields}]
        key = f"tests.{test.name}.estimand"
        if test.returns != "estimate":  # The study's own `estimand` serves whatever it fits.
            continue
        if test.estimand is not None and results and not estimates:
            raise InputError(
                f"{key} is set, but the method returns no estimate. Name it in a mapping, as in "
                '{"estimate": b, "se": s}'
            )
        for name in test.estimand if isinstance(test.estimand, dict) and results else ():
            if name not in estimates:
                raise InputError(f"{key}: {unknown('result', name, filter(None, estimates))}")


def _try_out(
    request: Request, evaluator: Evaluator, scenarios: list[int], costs: Costs, strict: bool
) -> Columns:
    grid, facts = evaluator.grid, set[str]()
    columns: Columns = [{} for _ in grid.variants]
    guesses: list[set[str]] = [set() for _ in grid.variants]
    last_tried: dict[int, Trial] = {}
    overdue, tried = set[int](), set[str]()
    shapes: list[dict[str, Shape | None]] = [{} for _ in grid.variants]

    def learn(variant: int, outcome: Outcome) -> None:
        guesses[variant] |= outcome.guesses
        overdue.update(variant for text in outcome.texts(ERROR) if text.startswith(OVERDUE))
        columns[variant] |= dict.fromkeys(() if outcome.never_works else outcome.columns)
        unite(shapes[variant], shapes_of(outcome.vectors))

    trials = []
    for index in scenarios:
        trial, methods = _trial(evaluator, index)
        trial.check_dgp()
        facts.update(trial.draw(trial.span(TRIAL_ROWS)).facts)
        trials.append(Trial(trial.sampler, trial.where, trial.apply))  # Without its samples.
        for variant, method in methods.items():
            learn(variant, trial.check_method(method, method.component.name not in tried))
            tried.add(method.component.name)
            last_tried[variant] = trial
    costs.warnings += check_variation(trials)
    for variant, trial in last_tried.items():
        if not columns[variant]:
            rows = SLOW_ROWS if variant in overdue else _SECOND_CHANCE_ROWS
            learn(variant, outcome := trial.run(evaluator.method(variant), rows))
        if not columns[variant]:
            problem, is_mistake = trial.explain_failure(evaluator.method(variant), outcome)
            if strict or is_mistake or CRASHED in problem or OVERDUE in problem:
                raise InputError(problem)
            costs.warnings.append(problem)
        elements = sum(shape.size for shape in shapes[variant].values() if shape)
        costs.fields[variant] = max(len(columns[variant]) + elements, 1)
    check_crossing(shapes)
    own_shapes = (shape for own in shapes for shape in own.values() if shape)
    dimensions = {dimension.name for shape in own_shapes for dimension in shape.dimensions}
    costs.warnings += check_exhibits(request, dimensions | facts)
    if TESTS in (codes := set().union(*guesses)):
        for dgp in grid.study.dgp:
            conventions.check_guessed_null(dgp, codes)
    costs.assumptions = assumptions(grid.study, observed_guesses(grid, guesses))
    costs.remarks += about_batches(grid, guesses)
    for variant, own in enumerate(guesses):
        if reasons := [reason for reason in objections_in(own) if reason != MOSTLY_NOTED]:
            evaluator.method(variant).object_to_batches(reasons[0])
    return columns


def _timed_scenarios(grid: Grid, scenarios: list[int]) -> list[int]:
    """A test's setting may move with the DGP's, and then each scenario has variants of its own."""
    timed = list(dict.fromkeys([scenarios[0], scenarios[len(scenarios) // 2], scenarios[-1]]))
    further = [i for i in scenarios if (grid.runs[i] & ~grid.runs[timed].any(axis=0)).any()]
    timed += further[:: -(-len(further) // _FURTHER_SCENARIOS_TIMED) or 1]
    for variants in map(grid.variants_of, range(len(grid.study.tests))):
        if not grid.runs[np.ix_(timed, variants)].any():
            timed += [i for i in scenarios if grid.runs[i, variants].any()][:1]
    return timed


def _time(evaluator: Evaluator, scenarios: list[int], costs: Costs) -> None:
    """A full block is timed, since the cost of a call would swamp that of a few rows."""
    grid, replications = evaluator.grid, evaluator.grid.study.replications
    sampling, counts = [], np.zeros(len(grid.variants))
    for index in _timed_scenarios(grid, scenarios):
        trial, methods = _trial(evaluator, index)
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
        if method.component.source and not method.takes_batches:
            timed(variant, partial(evaluator.apply, variant, sampler, drawn))
    return found


def _try_each_cell(evaluator: Evaluator, costs: Costs) -> None:
    """A user's code may be a thousand times slower in one cell, wherever that lies."""
    cells, deadline = evaluator.grid.distinct, time.perf_counter() + _SECONDS_FOR_CELLS
    if len(cells) == 1 or not any(each.source for each in evaluator.grid.study.components()):
        return
    for index in cells.tolist():
        if len(cells) > _MOST_CELLS_TRIED or time.perf_counter() > deadline:
            costs.has_untried_cells = True
            return
        if found := _unusual_calls(evaluator, index, costs):
            costs.unusual[index] = found


def preflight(request: Request, isolate: bool, strict: bool = False) -> Costs:
    """With `strict`, a test that fails in every trial is bad input, and not just a warning."""
    with Evaluator(request, isolate, checking=True) as evaluator:
        grid = evaluator.grid
        _check_options(evaluator)
        costs = Costs(0.0, np.zeros(len(grid.variants)), [1] * len(grid.variants))
        costs.warnings += dict.fromkeys(_words_taken_as_true(grid.study))
        scenarios = _trial_scenarios(grid)
        columns = _try_out(request, evaluator, scenarios, costs, strict)
        check_corrections(grid, columns)
        _check_estimands(grid, columns)
        for number, test in enumerate(grid.study.tests):
            check_returns(test, _results_of(grid, columns, number))
        check_measures(request, columns)
        evaluator.watch.is_on = False  # Its checks are no part of a replication's cost.
        _time(evaluator, scenarios, costs)
        _try_each_cell(evaluator, costs)
        evaluator.check_files()
    request.registry.files.pin()
    return costs
