"""Chooses the rows of a batch that are also computed alone, and compares the two results."""

import numpy as np

from mcsim.core.arrays import Array, Integers
from mcsim.core.binding import Batch
from mcsim.plugins.calling.batches import WHOLE, part, parts_of
from mcsim.plugins.calling.results.outcomes import Outcome
from mcsim.plugins.calling.sameness import ROUNDING, same_results

_ROWS_SEARCHED_FOR_TIES, _ROWS_WITH_FEWEST_TIES = 32, 16


def _ties(batch: Batch, rows: Integers) -> Array:
    """Count, in each sample, the repeated absolute values among its series of numbers."""
    samples = [batch.sample(row) for row in rows.tolist()]
    columns = [np.empty((len(rows), 0))]
    for name in parts_of(samples[0]) or (WHOLE,):
        first = part(samples[0], name)
        if getattr(first, "ndim", 0) == 1 and np.asarray(first).dtype.kind in "fiu":
            columns.append(np.array([part(sample, name) for sample in samples]))
    values = np.sort(np.abs(np.hstack(columns)), axis=1)
    return np.count_nonzero(values[:, 1:] == values[:, :-1], axis=1)


def rows_to_check(batch: Batch, together: Outcome, rows: Integers) -> Integers:
    """Return those of some rows that would most likely show that they depend on the others.

    SciPy's rank tests take an exact method only if no sample of the batch has ties. Where most
    samples have some, only the few without them differ.
    """
    values = next(iter(together.columns.values()))
    chosen = [rows[-1], rows[values[rows].argmin()]]
    if np.ptp(_ties(batch, rows[:_ROWS_SEARCHED_FOR_TIES])):
        chosen.extend(rows[_ties(batch, rows).argsort(kind="stable")[:_ROWS_WITH_FEWEST_TIES]])
    return np.unique(chosen)


def _dimensions(outcome: Outcome) -> dict[str, object]:
    """A text has the labels that came up, which differ between any two sets of rows."""
    vectors = outcome.vectors.items()
    return {name: own and (own.shape.is_text or own.shape.dimensions) for name, own in vectors}


def agree(together: Outcome, alone: Outcome) -> bool:
    ours, theirs = _dimensions(together), _dimensions(alone)
    return ours == theirs and same_results(together, alone, ROUNDING)
