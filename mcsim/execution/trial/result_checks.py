"""Holds the fields that methods give against what the study asks of them."""

from mcsim.analysis.draws.size_correction import require_null_cells
from mcsim.analysis.measures.definitions import (
    FROM_COUNTS,
    has_variable,
    named_measure,
    read_measures,
)
from mcsim.analysis.measures.measuring import explain_inapplicable, with_implied
from mcsim.analysis.summary.joint import joint_variables
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.fields import MEANINGS, by_result, evidence_field, is_vector, unmarked
from mcsim.study.grid import Grid

#: The columns that each variant is known to give.
Columns = list[dict[str, None]]


def results_of(grid: Grid, columns: Columns, test: int) -> dict[str, dict[str, None]]:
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
        results = results_of(grid, columns, number).values()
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
        f for test in range(len(study.tests)) for f in results_of(grid, columns, test).values()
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


def check_estimands(grid: Grid, columns: Columns) -> None:
    is_shared = any(t.estimand is not None and t.returns != "estimate" for t in grid.study.tests)
    fields = (
        own for t in range(len(grid.study.tests)) for own in results_of(grid, columns, t).values()
    )
    if is_shared and all(columns) and not any("true_value" in own for own in fields):
        raise InputError(
            'estimand is set, but fits no result. Name it, as in {"estimate": b, "se": s}. '
            "A tuple of two is read as (statistic, p-value); for a bare number, or a library's "
            "test with an estimate in it, set tests.LABEL.estimand"
        )
    for number, test in enumerate(grid.study.tests):
        results = results_of(grid, columns, number)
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
