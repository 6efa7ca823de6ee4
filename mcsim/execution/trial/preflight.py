"""Finds bad input before any work starts, and measures what the work will cost.

It also compiles the usual kernels, once, so that workers find them in the cache.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcsim.analysis.surface import observed_guesses
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError, describe
from mcsim.core.trouble import raise_if_machines
from mcsim.execution.evaluator import Evaluator
from mcsim.execution.plan.rates import Costs
from mcsim.execution.speed_notes import about_batches, objections_in
from mcsim.execution.trial.exhibit_checks import check_exhibits
from mcsim.execution.trial.result_checks import (
    Columns,
    check_corrections,
    check_estimands,
    check_measures,
    results_of,
)
from mcsim.execution.trial.scenarios import trial_of, trial_scenarios
from mcsim.execution.trial.timing import time_each_cell, time_methods
from mcsim.legacy import conventions
from mcsim.plugins.calling.adapters.along_axis import MOSTLY_NOTED
from mcsim.plugins.calling.contract import SLOW_ROWS, TRIAL_ROWS, Trial, check_variation
from mcsim.plugins.calling.results.outcomes import CRASHED, ERROR, OVERDUE, Outcome
from mcsim.plugins.calling.results.shape_checks import check_crossing
from mcsim.study.assumptions import TESTS, assumptions
from mcsim.study.model import Study, prefix_of
from mcsim.study.returns import check_returns
from mcsim.study.shapes import Shape, shapes_of, unite
from mcsim.study.twins import settings_of, users_components
from mcsim.study.value_types import FLAG_WORDS, FOREIGN_FALSE
from mcsim.study.values import is_code

_SECOND_CHANCE_ROWS = 100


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
        trial, methods = trial_of(evaluator, index)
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


def preflight(request: Request, isolate: bool, strict: bool = False) -> Costs:
    """With `strict`, a test that fails in every trial is bad input, and not just a warning."""
    with Evaluator(request, isolate, checking=True) as evaluator:
        grid = evaluator.grid
        _check_options(evaluator)
        costs = Costs(0.0, np.zeros(len(grid.variants)), [1] * len(grid.variants))
        costs.warnings += dict.fromkeys(_words_taken_as_true(grid.study))
        scenarios = trial_scenarios(grid)
        columns = _try_out(request, evaluator, scenarios, costs, strict)
        check_corrections(grid, columns)
        check_estimands(grid, columns)
        for number, test in enumerate(grid.study.tests):
            check_returns(test, results_of(grid, columns, number))
        check_measures(request, columns)
        evaluator.watch.is_on = False  # Its checks are no part of a replication's cost.
        time_methods(evaluator, scenarios, costs)
        time_each_cell(evaluator, costs)
        evaluator.check_files()
    request.registry.files.pin()
    return costs
