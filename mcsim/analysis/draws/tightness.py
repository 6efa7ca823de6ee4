"""How close an envelope from a mixture of null laws is to the true envelope."""

import numpy as np

from mcsim.analysis.draws.influence import Linearised
from mcsim.analysis.draws.long_runs import LONGEST_SPAN
from mcsim.analysis.draws.reading import Draws
from mcsim.analysis.draws.size_correction import corrected_rate
from mcsim.core.arrays import Floats
from mcsim.core.likelihood_model import ATTAINED_POWER, LARGEST_SIZE, WORST_STATISTIC

_COLUMNS = ("statistic", "null_statistic", WORST_STATISTIC)
_VALUES_AT_ONCE = 2_000_000


def _whole_error(rate: Linearised, shortfall: Linearised) -> float:
    """With a perfect mixture nothing would fall short, so what does is the pilot's noise."""
    of_pilot = max(shortfall.estimate.item(), 0) ** 2 - shortfall.standard_error.item() ** 2
    return float(np.sqrt(rate.standard_error.item() ** 2 + max(of_pilot, 0)))


def _in_cell(own: Floats, mixed: Floats, worst: Floats, level: float) -> list[list[float]]:
    envelope, attained = (corrected_rate(own[None], null, level) for null in (mixed, worst))
    size = corrected_rate(worst[None], mixed, level)
    if np.isnan(envelope.estimate + attained.estimate).all():
        return [[np.nan] * 2] * 2
    excess = Linearised(size.estimate - level, size.influence)
    return [
        [
            min(attained.estimate.item(), envelope.estimate.item()),
            _whole_error(attained, envelope.minus(attained)),
        ],
        [size.estimate.item(), _whole_error(size, excess)],
    ]


def tightness(draws: Draws, variant: int) -> dict[str, tuple[Floats, Floats]]:
    """Return both variables with their errors, by scenario, at the level of the mixture."""
    grid, span = draws.grid, range(min(draws.replications, LONGEST_SPAN))
    level, cells = grid.variants[variant].options["level"], np.flatnonzero(grid.runs[:, variant])
    found, step = np.full((2, 2, grid.size), np.nan), max(_VALUES_AT_ONCE // max(len(span), 1), 1)
    for first in range(0, len(cells), step):
        columns = draws.read(some := cells[first : first + step], variant, span, _COLUMNS)
        for row, scenario in enumerate(some):
            # Turned, since small values reject.
            own, mixed, worst = (-columns[name][row] for name in _COLUMNS)
            found[..., scenario] = _in_cell(own, mixed, worst, level)
    return {ATTAINED_POWER: (*found[0],), LARGEST_SIZE: (*found[1],)}
