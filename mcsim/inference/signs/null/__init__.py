"""The null distribution of sign statistics: the one engine behind every sign test.

A p-value comes from the first algorithm that is accurate enough: inversion of the characteristic
function with a proven error bound, exact counting, or a Monte Carlo test.
See docs/methods/regression.md.
"""

from mcsim.inference.signs.null.tail import (
    EXACT,
    METHOD_NAMES,
    SIMULATION,
    Method,
    check_method,
    linear_tail,
)

__all__ = ["EXACT", "METHOD_NAMES", "SIMULATION", "Method", "check_method", "linear_tail"]
