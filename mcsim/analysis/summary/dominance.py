"""Finds the means that one draw dominates. Such a moment may well not exist."""

import numpy as np

from mcsim.analysis.summary.exact_sums import LARGEST, Tally, are_whole, largest_in, total_of
from mcsim.analysis.summary.tallies import OWN, own_counts
from mcsim.core.arrays import Array

#: A mean is dominated if one draw holds this share of the sum of squares, and lies this many
#: standard deviations out; in a short run, where none can, if it holds nearly all.
_LARGE_SHARE, _FAR, _NEARLY_ALL, _FEWEST_DRAWS = 0.1, 8, 0.9, 20
_WIDEST_COUNT = 100
_LAST_BIT = 1e-12  # The extremes have lost theirs.


def _looks_bounded(counts: Tally, name: str, low: Array, high: Array) -> Array:
    """Small counts and indicators are, and so is a method's own number between 0 and 1."""
    is_count = are_whole(counts, name) & (high - low < _WIDEST_COUNT + 0.5)
    is_count &= np.maximum(high, -low) > 0.5  # The square of a tiny number is whole too: zero.
    if not name.startswith(OWN) or name == f"{OWN}se":
        return is_count
    return is_count | ((low >= -_LAST_BIT * high) & (high <= 1 + _LAST_BIT))


def _is_dominated(counts: Tally, name: str, about_mean: bool = True) -> Array:
    size, squares = counts[f"has_{name}"], total_of(counts, f"{name}^2")
    high, low = largest_in(counts, f"+{name}"), -largest_in(counts, f"-{name}")
    # Where most draws are zero, any other stands out. So those others are judged among themselves.
    zeros = counts.get(f"zero_{name}", 0)
    size = np.where(2 * zeros > size, size - zeros, size)
    centre = total_of(counts, name) / size if about_mean else np.zeros(size.shape)
    centre[size < counts[f"has_{name}"]] = 0
    spread = squares - size * centre**2
    share = np.maximum(high - centre, centre - low) ** 2 / spread
    is_varied = (spread > 1e-10 * squares) & (size >= _FEWEST_DRAWS)
    is_large = share > np.clip(_FAR**2 / size, _LARGE_SHARE, _NEARLY_ALL)
    return is_varied & is_large & ~_looks_bounded(counts, name, low, high)


def dominated(counts: Tally) -> tuple[dict[str, Array], dict[str, Array]]:
    """Mark the cells of the variables of `summarise`, and those of `own_means`."""
    variables = {"estimate": "mean", "error": "bias", "length": "length"}
    known = [name for name in variables if f"{LARGEST}+{name}" in counts]
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        main = {variables[name]: _is_dominated(counts, name) for name in known}
        if "error" in known:
            main["rmse"] = _is_dominated(counts, "error", about_mean=False)
        return main, {
            field: _is_dominated(own, name)
            for field, (name, own) in own_counts(counts).items()
            if f"{LARGEST}+{name}" in own
        }
