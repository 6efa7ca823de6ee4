"""A *wave* brings every cell up to the same replication, so that an unfinished study is whole.

Each wave adds a share of what is done. Once a tenth is, no cell has less than half its share.
"""

from collections.abc import Callable, Iterator

from mcsim.plugins.calling.sampling import FULL_BLOCK

#: The first wave and the largest as shares of all replications, and the growth between them.
_FINE, _COARSE = (0.02, 0.1, 0.25), (0.05, 0.5, 0.8)
#: The most that waves may add to a study's time.
_AFFORDABLE = 0.08


def round_down(replications: int) -> int:
    """To whole blocks, or else to one significant digit."""
    grain: int = min(10 ** (len(str(replications)) - 1), FULL_BLOCK)
    return replications - replications % grain


def _ends(first: int, span: range, shares: tuple[float, ...], fewest: int) -> Iterator[int]:
    (smallest, largest, growth), total, end = shares, span.stop - first, span.start
    while end < span.stop:
        step = max(min(max(growth * (end - first), smallest * total), largest * total), fewest, 1)
        in_blocks = int(end + step) // FULL_BLOCK * FULL_BLOCK
        end = in_blocks if in_blocks > end else end + round_down(int(step))
        end = span.stop if span.stop - end < step / 2 else end
        yield end


def wave_ends(
    first: int, span: range, fewest: int, total: float, cost_of_end: Callable[[int], float]
) -> list[int]:
    """Return where the waves end that take a study from its `first` replication through a span.

    A wave has at least the `fewest` replications. They are as fine as the study's `total` seconds
    allow, since each end but the last has its cost.
    """
    for shares, least in ((_FINE, fewest), (_COARSE, fewest), (_COARSE, max(fewest, FULL_BLOCK))):
        ends = list(_ends(first, span, shares, least))
        if sum(map(cost_of_end, ends[:-1])) <= _AFFORDABLE * total:
            return ends
    return [span.stop]
