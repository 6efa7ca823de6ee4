"""Numbers the clusters of each sample from 0, whatever their labels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Integers, frozen
from mcsim.core.exceptions import InputError
from mcsim.core.streams import GOLDEN_GAMMA
from mcsim.inference.linear.samples import Samples
from mcsim.kernels.jit import kernel


class Clusters(NamedTuple):
    """Each observation's cluster, and how many there are: a row for each sample, or one for all.

    Clusters are numbered as they first appear, so no result depends on the labels or on other
    samples. A sample with a missing label has a count of 0.
    """

    codes: Integers
    counts: Integers


NO_CLUSTERS = Clusters(frozen([[0]], np.int64), frozen([0], np.int64))


@kernel
def _number(keys: Integers) -> tuple[Integers, Integers]:
    """Look each key up in a hash table that is at most half full."""
    rows, n = keys.shape
    bits = 1
    while 1 << bits < 2 * n:
        bits += 1
    first_seen = np.empty(1 << bits, np.int64)
    codes, counts = np.empty((rows, n), np.int64), np.zeros(rows, np.int64)
    for r in range(rows):
        for i in range(len(first_seen)):
            first_seen[i] = -1
        for t in range(n):
            slot = np.int64((np.uint64(keys[r, t]) * GOLDEN_GAMMA) >> np.uint64(64 - bits))
            while first_seen[slot] >= 0 and keys[r, first_seen[slot]] != keys[r, t]:
                slot = (slot + 1) & (len(first_seen) - 1)
            if first_seen[slot] >= 0:
                codes[r, t] = codes[r, first_seen[slot]]
            else:
                first_seen[slot], codes[r, t] = t, counts[r]
                counts[r] += 1
    return codes, counts


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas' NA is neither true nor false.
        return True


def _keys(labels: Array) -> tuple[Integers, Array]:
    """Return whole numbers that are equal where the labels are, and which labels are missing."""
    if labels.dtype.kind in "iub":
        return labels.astype(np.int64, copy=False), np.zeros(labels.shape, bool)
    if labels.dtype.kind == "f":
        values = labels.astype(float) + 0.0  # That turns −0 into 0.
        return values.view(np.int64), ~np.isfinite(values)
    known: dict[Any, int] = {}
    try:
        numbers = [known.setdefault(label, len(known)) for label in labels.ravel().tolist()]
    except TypeError as error:
        raise InputError(f"groups must hold labels, such as numbers or texts: {error}") from None
    keys = np.array(numbers, np.int64).reshape(labels.shape)
    return keys, np.array([_is_missing(label) for label in known])[keys]


def _labels(groups: ArrayLike, samples: Samples) -> Array:
    """Return them as (n,) or (rows, n)."""
    try:
        labels = np.asarray(groups)
    except ValueError as error:
        raise InputError(f"groups must hold one label for each observation: {error}") from None
    if isinstance(groups, list | tuple) and labels.dtype.kind in "US":
        labels = np.array(groups, object)  # Or NaN would become a text like any other.
    if isinstance(groups, np.ma.MaskedArray):
        labels = np.where(np.ma.getmaskarray(groups), np.array(None), labels.astype(object))
    n = samples.n
    if labels.shape in ((n,), (n, 1)):
        return labels.reshape(n)
    if samples.single or labels.shape not in (samples.y.shape, (1, n)):
        expected = f"({n},)" if samples.single else f"({n},) or {samples.y.shape}"
        raise InputError(
            f"groups has shape {labels.shape}; expected {expected}, a label for each observation"
        )
    return labels


def as_clusters(groups: ArrayLike, samples: Samples) -> Clusters:
    """Labels that all samples share must be usable. A sample's own labels fail only that sample."""
    labels = _labels(groups, samples)
    is_shared = labels.ndim == 1
    if is_shared:
        labels = labels[None]
    elif labels.dtype.kind in "iubfUS" and (labels == labels[0]).all():
        labels = labels[:1]
    keys, missing = _keys(labels)
    codes, counts = _number(frozen(keys, np.int64))
    counts[missing.any(axis=1)] = 0
    if is_shared and counts[0] == 0:
        raise InputError(f"groups has a missing label at position {missing.argmax()}")
    if is_shared and counts[0] == 1:
        raise InputError("groups has only one cluster, and clustered errors need at least two")
    return Clusters(frozen(codes, np.int64), frozen(counts, np.int64))
