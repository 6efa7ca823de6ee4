"""Where in a box is a rejection rate highest? Decides which replications to spend where.

The box is the unit cube. A Gaussian process pools the noisy rates of neighbouring points, and each
round goes to the peaks of draws from it (Thompson sampling), so that doubt is explored too.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from mcsim.core.arrays import Array, Floats

#: Steps along each side, in units of 1/STEPS.
Place = tuple[int, ...]
STEPS = 200
ROUNDS = 5
#: By the number of dimensions: the points that fill the box in the first round, and the cost of the
#: whole search, in multiples of the replications that measure its answer.
_FIRST_POINTS, _BUDGET = {1: 0, 2: 150, 3: 400, 4: 600}, {1: 8, 2: 18, 3: 32, 4: 50}
_FIRST_SHARE, _DRAWS_A_ROUND, _FEWEST = 0.4, 12, 20
_CANDIDATES, _LEADERS = 500, 10
_LENGTHS = 2.0 ** np.arange(-4, 2)
# Whatever smoothness fits the most points, a narrow peak or a jump at an edge must stay believable.
_DETAIL, _DETAIL_LENGTH, _ROUGHNESS = 0.3, 0.12, 0.01


def matern(distance: Floats) -> Floats:
    scaled = math.sqrt(5) * distance
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def _broad(first: Floats, second: Floats, lengths: Floats) -> Floats:
    return matern(cdist(first / lengths, second / lengths))


def _fine(first: Floats, second: Floats) -> Floats:
    distance = cdist(first, second)
    return _DETAIL * matern(distance / _DETAIL_LENGTH) + _ROUGHNESS * (distance == 0)


class _Fit:
    """A Gaussian process for the arcsine of the root of a rate, whose noise is then known."""

    def __init__(
        self, places: Floats, rates: Floats, counts: Floats, lengths: Floats | None
    ) -> None:
        angles = np.arcsin(np.sqrt((rates * counts + 3 / 8) / (counts + 3 / 4)))
        self._places, self._noise, self._centre = places, 1 / (4 * counts), angles.mean()
        self._deviations, self._detail = angles - self._centre, _fine(places, places)
        self._variance = max(angles.var() - self._noise.mean(), self._noise.mean() / 4)
        self.lengths = self._most_likely_lengths() if lengths is None else lengths
        self._root, white = self._factor(self.lengths)
        self._weights = linalg.solve_triangular(self._root.T, white)

    def _factor(self, lengths: Floats) -> tuple[Floats, Floats]:
        prior = self._variance * (_broad(self._places, self._places, lengths) + self._detail)
        root = linalg.cholesky(prior + np.diag(self._noise), lower=True)
        return root, linalg.solve_triangular(root, self._deviations, lower=True)

    def _most_likely_lengths(self) -> Floats:
        def misfit(lengths: Floats) -> float:
            root, white = self._factor(lengths)
            return np.log(np.diag(root)).sum() + white @ white / 2

        best = np.full(self._places.shape[1], 0.25)
        for on_axis in np.eye(len(best), dtype=bool):
            best = min([np.where(on_axis, length, best) for length in _LENGTHS], key=misfit)
        return best

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        return self._variance * (_broad(first, second, self.lengths) + _fine(first, second))

    def angles(self, places: Floats) -> Floats:
        return self._centre + self._weights @ self._covariance(self._places, places)

    def draws(self, places: Floats, count: int, rng: np.random.Generator) -> Floats:
        known = linalg.solve_triangular(
            self._root, self._covariance(self._places, places), lower=True
        )
        doubt = self._covariance(places, places) - known.T @ known
        root = linalg.cholesky(doubt + 1e-9 * self._variance * np.eye(len(places)), lower=True)
        return self.angles(places) + rng.standard_normal((count, len(places))) @ root.T


class Search:
    """Call `learn` with the rates of what is `wanted`, and then `plan`, ROUNDS + 1 times.

    Attributes
    ----------
    wanted : dict
        How many replications each place is to have, counted from its first.
    """

    def __init__(
        self, dimensions: int, replications: int, seed: int, allows: Callable[[Array], Array]
    ) -> None:
        from scipy.stats import qmc  # Half a second, which other commands need not pay.

        self._dimensions, self._allows = dimensions, allows
        self._rng, self._budget = np.random.default_rng(seed), _BUDGET[dimensions] * replications
        side = np.linspace(0, STEPS, 21 if dimensions == 1 else 3)
        filling = qmc.Halton(dimensions, scramble=False).random(_FIRST_POINTS[dimensions] + 1)
        first = self._allowed(
            np.vstack([*itertools.product(side, repeat=dimensions), STEPS * filling])
        )
        each = max(math.ceil(_FIRST_SHARE * self._budget / max(len(first), 1)), _FEWEST)
        self.wanted: dict[Place, int] = dict.fromkeys(map(tuple, first.tolist()), each)
        self._fit: _Fit | None = None

    def _allowed(self, places: Array) -> Array:
        distinct = np.unique(np.rint(places).clip(0, STEPS).astype(int), axis=0)
        return distinct[self._allows(distinct)]

    def learn(self, rates: Floats, counts: Floats) -> bool:
        """Take the rate and the successful replications at each place. False if there are none."""
        usable = (counts > 0) & ~np.isnan(rates)
        self._known = np.array([*self.wanted])[usable]
        if usable.any():
            # Later points crowd around a peak, and would set the smoothness for all the box.
            lengths = self._fit.lengths if self._fit else None
            self._fit = _Fit(self._known / STEPS, rates[usable], counts[usable], lengths)
            self._rates = rates[usable] - np.sqrt(rates * (1 - rates))[usable] / np.sqrt(
                counts[usable]
            )
        return self._fit is not None

    def _candidates(self) -> Array:
        """The best places so far, some near them, some anywhere, and some on the box's faces."""
        assert self._fit is not None
        if self._dimensions == 1:
            return self._allowed(np.arange(STEPS + 1)[:, None])
        rng, shape = self._rng, (_CANDIDATES // 2, self._dimensions)
        best = self._known[np.argsort(-self._fit.angles(self._known / STEPS))]
        reach = STEPS * rng.choice([0.015, 0.05, 0.12], (shape[0], 1))
        leaders = np.vstack([best[:_LEADERS], self._known[np.argsort(-self._rates)[:_LEADERS]]])
        near = rng.choice(leaders, shape[0]) + reach * rng.standard_normal(shape)
        return self._allowed(
            np.vstack([best[:40], leaders, near, STEPS * rng.uniform(-0.1, 1.1, shape)])
        )

    def plan(self) -> None:
        assert self._fit is not None
        places = self._candidates()
        peaks = self._fit.draws(places / STEPS, _DRAWS_A_ROUND, self._rng).argmax(axis=1)
        each = max(math.ceil((1 - _FIRST_SHARE) * self._budget / ROUNDS / _DRAWS_A_ROUND), _FEWEST)
        for place, times in Counter(map(tuple, places[peaks].tolist())).items():
            self.wanted[place] = self.wanted.get(place, 0) + times * each

    def worst(self) -> Place:
        assert self._fit is not None
        return tuple(self._known[self._fit.angles(self._known / STEPS).argmax()].tolist())

    def profiles(self, positions: Floats) -> Floats:
        """Return the largest fitted rate over the other dimensions, by dimension and position."""
        assert self._fit is not None
        best = self._known[np.argsort(-self._fit.angles(self._known / STEPS))]
        others = np.vstack([best[:20], best[20 :: max(len(best) // 60, 1)]])
        profiles = np.full((self._dimensions, len(positions)), np.nan)
        for axis, at in np.ndindex(profiles.shape):
            on_axis = np.arange(self._dimensions) == axis
            if len(places := self._allowed(np.where(on_axis, STEPS * positions[at], others))):
                profiles[axis, at] = self._fit.angles(places / STEPS).max()
        return np.sin(profiles.clip(0, np.pi / 2)) ** 2
