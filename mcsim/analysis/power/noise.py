"""Rates with their noise, stream by stream, from which every paired standard error follows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from mcsim.core.arrays import Floats

#: Each replication's share of an error (see `Linearised`), under the stream of its random numbers.
#: Within a stream the shares add up, replication by replication. Streams are independent.
Noise = dict[int, Floats]

#: Two estimates this many standard errors apart are told apart: two, of their difference.
TIED = 2 * np.sqrt(2)


def added(parts: Iterable[Noise]) -> Noise:
    sums: Noise = {}
    for part in parts:
        for stream, influence in part.items():
            short, long = sorted([influence, sums.get(stream, influence[..., :0])], key=np.size)
            sums[stream] = long.copy()
            sums[stream][..., : short.shape[-1]] += short
    return sums


def scaled(noise: Noise, factor: float) -> Noise:
    return {stream: factor * influence for stream, influence in noise.items()}


def error_of(noise: Noise) -> Floats:
    return np.sqrt(sum(np.square(influence).sum(axis=-1) for influence in noise.values()))


@cache
def widening(candidates: int) -> float:
    """Return how far the largest of some equal, independent estimates is off, in standard errors.

    It is the root mean square of the largest of that many normals: 1 for two, and 1.34 for five.
    """
    if candidates <= 2:
        return 1.0
    largest = special.ndtri(((np.arange(2000) + 0.5) / 2000) ** (1 / candidates))
    return float(np.sqrt(np.mean(largest**2)))


@dataclass(frozen=True)
class Rates:
    """`values` are by cell and test, and so is the `noise`, before its axis of replications."""

    values: Floats
    noise: Noise

    @classmethod
    def of(cls, by_test: Sequence[tuple[Floats, Noise]]) -> "Rates":
        values, noise = np.stack([estimate for estimate, _ in by_test], axis=1), Noise()
        width = max((part.shape[-1] for _, own in by_test for part in own.values()), default=0)
        for test, (_, own) in enumerate(by_test):
            for stream, influence in own.items():
                if stream not in noise:
                    noise[stream] = np.zeros((*values.shape, width))
                noise[stream][:, test, : influence.shape[-1]] = influence
        return cls(values, noise)

    @property
    def errors(self) -> Floats:
        return error_of(self.noise) + 0 * self.values

    @property
    def differences(self) -> Floats:
        return self.values[:, :, None] - self.values[:, None, :]

    @property
    def difference_errors(self) -> Floats:
        variances = 0 * self.differences
        for influence in self.noise.values():
            variances += _of_differences(influence @ np.swapaxes(influence, -1, -2))
        return np.sqrt(np.maximum(variances, 0))

    def only(self, counts: np.ndarray) -> "Rates":
        return Rates(np.where(counts, self.values, np.nan), self.noise)

    def weighted_sum(self, cells: Sequence[int], weights: Floats) -> "Rates":
        """Return it as one cell. A test that lacks one of the cells lacks the sum."""
        noise = {s: np.tensordot(weights, own[cells], 1)[None] for s, own in self.noise.items()}
        return Rates((weights @ self.values[cells])[None], noise)

    def plus(self, other: "Rates") -> "Rates":
        return Rates(self.values + other.values, added([self.noise, other.noise]))


def _of_differences(covariances: Floats) -> Floats:
    own = np.diagonal(covariances, axis1=-1, axis2=-2)
    return own[..., :, None] + own[..., None, :] - covariances - np.swapaxes(covariances, -1, -2)


class Means:
    """Means over cells: of each test's rate, and of each difference where both tests have one.

    Call `close` whenever no later cell shares a stream with those so far, to free their noise.
    """

    def __init__(self, tests: int) -> None:
        # A last test with the rate 0 everywhere turns each test's own mean into a difference.
        self._sums, self._counts, self._variances = np.zeros((3, tests + 1, tests + 1))
        #: By the tests that have a rate, the summed noise of such cells.
        self._open: dict[tuple[bool, ...], Noise] = {}

    def add(self, rates: Rates) -> None:
        values = np.pad(rates.values, [(0, 0), (0, 1)])
        differences = Rates(values, {}).differences
        self._sums += np.nansum(differences, axis=0)
        self._counts += (~np.isnan(differences)).sum(axis=0)
        known = ~np.isnan(values)
        for pattern in {tuple(row) for row in known.tolist() if any(row[:-1])}:
            cells = (known == pattern).all(axis=1)
            noise = {
                stream: np.pad(influence[cells].sum(axis=0), [(0, 1), (0, 0)])
                for stream, influence in rates.noise.items()
            }
            self._open[pattern] = added([self._open.get(pattern, {}), noise])

    def close(self) -> None:
        for first, ours in self._open.items():
            for second, theirs in self._open.items():
                both = np.logical_and(first, second)
                for stream in ours.keys() & theirs.keys():
                    width = min(ours[stream].shape[1], theirs[stream].shape[1])
                    covariances = ours[stream][:, :width] @ theirs[stream][:, :width].T
                    self._variances += np.outer(both, both) * _of_differences(covariances)
        self._open.clear()

    def _with_errors(self) -> Floats:
        self.close()
        counts = np.where(self._counts > 0, self._counts, np.nan)
        return np.array([self._sums, np.sqrt(np.maximum(self._variances, 0))]) / counts

    def of_tests(self) -> Floats:
        """Return the means, and then their standard errors."""
        return self._with_errors()[:, :-1, -1]

    def of_differences(self) -> Floats:
        return self._with_errors()[:, :-1, :-1]
