"""Whether a statistic rejects where mcsim takes it to. The p-value beside it tells."""

import numpy as np

from mcsim.analysis.draws.reading import Draws, turned
from mcsim.study.fields import column_name
from mcsim.study.sides import GREATER, LESS, TWO_SIDED, tail_of

_READ, _FEWEST = 1000, 30
#: Goodman and Kruskal's gamma, which leaves out ties such as clipped p-values. It is 1 if the
#: p-value follows the statistic on that side, about 0 if the test has another number of sides, and
#: −1 for the opposite side.
_LEAST_AGREEMENT = 0.5
_WHERE = {GREATER: "large values", LESS: "small values", TWO_SIDED: "large absolute values"}


def _order_of_pairs(values: np.ndarray) -> np.ndarray:
    return (values[:, None] > values).astype(np.int8) - (values[:, None] < values)


def about_wrong_tail(draws: Draws, variant: int, result: str) -> str | None:
    """Return the rest of a sentence about a user's result, if its first null cell shows that."""
    grid = draws.grid
    test, fields = grid.variants[variant], draws.fields(variant, result)
    if test.is_built_in or test.bound or not {"statistic", "pvalue"} <= {*fields}:
        return None
    cells = grid.distinct[grid.runs[grid.distinct, variant]]
    first = cells[[np.argmax(grid.is_null[cells])]]
    names = [column_name(result, name) for name in ("statistic", "pvalue")]
    span, tail = range(min(draws.replications, _READ)), tail_of(test, fields)
    pairs = np.concatenate([*draws.read(first, variant, span, names).values()])
    statistics, pvalues = pairs[:, ~np.isnan(pairs).any(axis=0)]
    agreement = _order_of_pairs(turned(statistics, tail)) * _order_of_pairs(pvalues)
    if len(pvalues) < _FEWEST or agreement.sum() >= _LEAST_AGREEMENT * np.count_nonzero(agreement):
        return None
    return (
        f"has small p-values that do not go with {_WHERE[tail]} of its statistic, where that was "
        "taken to reject. So what comes from the statistic is about another test. Return a "
        "statistic that rejects there, or judge the test by its p-value"
    )
