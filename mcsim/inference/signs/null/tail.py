"""Chooses, sample by sample, the method that gives a weighted sum of signs its p-value."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mcsim.core.arrays import Array, Floats, Integers, Seeds, frozen
from mcsim.core.checks import check_choice, check_count
from mcsim.inference.signs.null.counting import count_exactly, simulate
from mcsim.inference.signs.null.linear import invert, scratch_for
from mcsim.kernels.jit import kernel

Method = Literal["auto", "simulate"]

#: What produced a p-value, as an index into METHOD_NAMES.
INVERSION, EXACT, SIMULATION, FAILED = range(4)
METHOD_NAMES = np.array(["inversion", "exact", "simulation", "failed"], dtype=object)

_FEW_SIGNS = 14
_FEW_ATOMS, _MANY_ATOMS = 256, 4096


class Tail(NamedTuple):
    pvalue: Floats
    method: Array


# Each method has a kernel of its own, since one that calls them all takes far longer to compile.
# These read the first `lengths` terms of a row, and fill in the `tails` that are still NaN.


@kernel
def _invert_each(
    terms: Floats,
    lengths: Integers,
    sides: int,
    is_tight: Array,
    retry: np.bool_,
    scratch: Array,
    tails: Floats,
) -> None:
    for r in range(len(terms)):
        if math.isnan(tails[r]):
            tails[r] = invert(terms[r, : lengths[r]], sides, is_tight[r], retry, scratch)


@kernel
def _count_each(terms: Floats, lengths: Integers, limit: np.int64, tails: Floats) -> None:
    for r in range(len(terms)):
        if math.isnan(tails[r]):
            tails[r] = count_exactly(terms[r, : lengths[r]], limit)


@kernel
def _simulate_each(
    terms: Floats, lengths: Integers, draws: int, seeds: Seeds, tails: Floats
) -> None:
    stream = np.empty(1, np.uint64)
    for r in range(len(terms)):
        if math.isnan(tails[r]):
            stream[0] = seeds[r]
            tails[r] = simulate(terms[r, : lengths[r]], draws, stream)


@kernel
def _oriented(terms: Floats) -> Floats:
    """By symmetry the smaller tail is the upper tail of the absolute statistic."""
    turned = np.empty(terms.shape)
    for r in range(len(terms)):
        orientation = -1.0 if terms[r].sum() < 0 else 1.0
        for t in range(terms.shape[1]):
            turned[r, t] = orientation * terms[r, t]
    return turned


@kernel
def _order_with_ties(sizes: Floats) -> Integers:
    """NumPy's order of equal sizes depends on the processor, and so would a simulated tail."""
    order = np.empty(sizes.shape, np.int64)
    for r in range(len(sizes)):
        for place, t in enumerate(np.argsort(sizes[r])):
            order[r, place] = t
    return order


def _order_by_size(terms: Floats) -> Integers:
    sizes = np.abs(terms)
    order, rising = sizes.argsort(), np.sort(sizes)  # A second sort is quicker than indexing.
    if (is_tied := (rising[:, 1:] == rising[:, :-1]).any(axis=1)).any():
        order[is_tied] = _order_with_ties(frozen(sizes[is_tied]))
    return order


@kernel
def _rising(terms: Floats, order: Integers) -> tuple[Floats, Integers]:
    """Return the terms that are not zero, by size and in units of the largest, and their number."""
    rising, counts = np.zeros(terms.shape), np.zeros(len(terms), np.int64)
    for r in range(len(terms)):
        for t in order[r]:
            if terms[r, t] != 0:
                rising[r, counts[r]] = terms[r, t] / abs(terms[r, order[r, -1]])
                counts[r] += 1
    return rising, counts


@kernel
def _set_apart(rising: Floats, counts: Integers) -> tuple[Floats, Integers, Floats, Floats]:
    """A term larger than all smaller ones together settles every set of flips that includes it.

    Returns the rest, in units of its own largest; its length; and a and b in tail = a + b × the
    rest's tail.
    """
    rows, n = rising.shape
    rest, lengths, smaller = np.zeros((rows, n)), counts.copy(), np.empty(n)
    settled, share = np.zeros(rows), np.ones(rows)
    for r in range(rows):
        left = counts[r]
        for t in range(left):
            smaller[t] = abs(rising[r, t]) + (smaller[t - 1] if t else 0.0)
        while left > 1 and abs(rising[r, left - 1]) > 1.000001 * smaller[left - 2]:
            share[r] *= 0.5
            settled[r] += share[r] * (rising[r, left - 1] < 0)
            left -= 1
        for t in range(left):
            rest[r, t] = rising[r, t] / abs(rising[r, left - 1])
        lengths[r] = left
    return rest, lengths, settled, share


def _discrete_tails(terms: Floats, sides: int, draws: int, seeds: Seeds) -> Tail:
    rising, counts = _rising(frozen(terms), _order_by_size(terms))
    rest, left, settled, share = _set_apart(frozen(rising), counts)
    rest = frozen(rest)
    tails, methods = np.full(len(terms), np.nan), np.full(len(terms), EXACT, np.uint8)
    _count_each(rest, left, np.int64(_FEW_ATOMS), tails)
    if (is_open := np.isnan(tails)).any():
        scratch = scratch_for(terms.shape[1])
        # The loose tolerance for large p-values is safe for `rest` only if it is the whole sum.
        _invert_each(rest, left, sides, left < counts, np.True_, scratch, tails)
        methods[is_open & ~np.isnan(tails)] = INVERSION
        _count_each(rest, left, np.int64(_MANY_ATOMS), tails)
    tails = settled + share * tails
    if (is_open := np.isnan(tails)).any():
        _simulate_each(frozen(rising), counts, draws, seeds, tails)
        methods[is_open] = SIMULATION
    return Tail(tails, methods)


def check_method(method: Method, draws: int) -> None:
    check_choice("method", method, ("auto", "simulate"))
    check_count("draws", draws, 19, 10**8)


def linear_tail(terms: Floats, two_sided: bool, method: Method, draws: int, seeds: Seeds) -> Tail:
    """Return P(Σ ±terms ≥ Σ terms) for each row, under independent fair signs.

    A row of `terms` holds the weights times the observed signs (±1). A row that is not finite
    gives NaN.
    """
    check_method(method, draws)
    terms, sides = frozen(_oriented(frozen(terms)) if two_sided else terms), 1 + two_sided
    (rows, n), draws, seeds = terms.shape, int(draws), frozen(seeds, np.uint64)
    tails, methods = np.full(rows, np.nan), np.full(rows, INVERSION, np.uint8)
    if n > _FEW_SIGNS and method == "auto":
        lengths, is_tight = np.full(rows, n), np.zeros(rows, bool)
        _invert_each(terms, lengths, sides, is_tight, np.False_, scratch_for(n), tails)
    if len(left := np.flatnonzero(np.isnan(tails))):
        methods[left] = FAILED
        left = left[np.isfinite(terms[left]).all(axis=1)]
    if len(left) and method == "simulate":
        simulated = tails[left]
        _simulate_each(frozen(terms[left]), np.full(len(left), n), draws, seeds[left], simulated)
        tails[left], methods[left] = simulated, SIMULATION
    elif len(left):
        tails[left], methods[left] = _discrete_tails(terms[left], sides, draws, seeds[left])
    return Tail(np.minimum(sides * tails, 1.0), methods)
