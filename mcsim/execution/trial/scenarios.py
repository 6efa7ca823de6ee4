"""The scenarios in which a study is tried out."""

from collections.abc import Iterator

import numpy as np

from mcsim.execution.evaluator import Evaluator
from mcsim.plugins.calling.contract import SLOW_ROWS, Trial
from mcsim.plugins.calling.methods import Method
from mcsim.plugins.calling.sampling import FULL_BLOCK
from mcsim.study.grid import Grid
from mcsim.study.values import is_number

_VALUES_TRIED_AN_AXIS = 10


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


def trial_scenarios(grid: Grid) -> list[int]:
    """The extremes that are kept, and a scenario for each variant that they do not run."""
    ends = grid.distinct[[0, -1] if grid.study.where else [0]].tolist()
    extremes = (int(grid.representatives[i]) for i in _extremes(grid) if grid.is_kept[i])
    chosen = list(dict.fromkeys([*ends, *extremes]))
    untried = np.flatnonzero(~grid.runs[chosen].any(axis=0))
    return list(dict.fromkeys([*chosen, *grid.runs[:, untried].argmax(axis=0).tolist()]))


def trial_of(evaluator: Evaluator, index: int) -> tuple[Trial, dict[int, Method]]:
    """Return a scenario's trial, and the variants that it runs."""
    grid, sampler = evaluator.grid, evaluator.sampler(index)
    methods = {v: evaluator.method(v) for v in np.flatnonzero(grid.runs[index]).tolist()}
    numbers = {method: variant for variant, method in methods.items()}
    where = " ".join(grid.describe(index))
    trial = Trial(sampler, where, lambda m, d: evaluator.apply(numbers[m], sampler, d))
    trial.watching = evaluator.watching
    trial.most_rows = SLOW_ROWS if grid.study.time_limit else FULL_BLOCK
    return trial, methods
