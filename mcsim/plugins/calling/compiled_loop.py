"""Loops over a batch in compiled code, for a user's test that is compiled with numba."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim.core.arrays import Array, Floats


def compile_loop(function: Any) -> Callable[..., Floats | None]:
    """Return a loop around a numba function of two arrays.

    The loop returns None when it cannot do a batch: if a row raises, say. The caller then goes row
    by row in Python, which tells which rows fail and why.
    """
    import numba

    @numba.njit(nogil=True)
    def loop(y: Floats, x: Floats, cursor: Array, options: tuple[Any, ...]) -> Any:
        cursor[0] = 0
        results = [function(y[0], x[0], *options)]
        for row in range(1, len(y)):
            cursor[0] = row
            results.append(function(y[row], x[row], *options))
        return np.array(results)

    signature, usable = inspect.signature(function.py_func), [True]

    def run(data: list[Any], keywords: Any, cursor: Array, bare: str) -> Floats | None:
        if not usable[0] or [type(each) for each in data] != [np.ndarray] * 2:
            return None
        bound = signature.bind(*data, **keywords)
        bound.apply_defaults()
        try:
            values = loop(data[0], data[1], cursor, (*bound.args[2:], *bound.kwargs.values()))
        except numba.core.errors.NumbaError:
            usable[0] = False  # Compiling again would fail again, and slowly.
            return None
        except Exception:
            return None
        shapes = [()] if bare == "estimate" else [(), (2,)]
        return values if values.dtype.kind in "fiu" and values.shape[1:] in shapes else None

    return run
