"""Array types, and the one memory layout that compiled kernels see."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Seeds = NDArray[np.uint64]
Array = NDArray[Any]


def unmasked(values: Any) -> Any:
    """Put NaN where a masked array has no value. NumPy's conversions would use what it hides."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    if not np.ma.is_masked(values) or values.dtype.kind not in "fiub":
        return values.data
    return np.where(values.mask, np.nan, values.data)


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
    """Return a C-contiguous read-only view, copying only when needed.

    numba compiles once per layout and writability, so kernels get their inputs through here.
    """
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view
