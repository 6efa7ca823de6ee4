"""What an envelope needs of a model: samples and their densities, at any values of its options."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.core.arrays import Floats
from mcsim.core.binding import Batch

#: The options in which a law differs from that of the cell. Empty, it is the cell's own.
Point = dict[str, Any]
#: The lowest and highest value of each option that a test may not know.
Ranges = Mapping[str, Sequence[float]]
#: The fields that tell how tight an envelope is.
TIGHTNESS = LARGEST_SIZE, ATTAINED_POWER = "largest_size", "attained_power"
#: The field from which they are found: the envelope's statistic where its test is most liberal.
WORST_STATISTIC = "worst_statistic"


def is_inside(options: Mapping[str, Any], ranges: Ranges) -> bool:
    return all(low <= options.get(name, low) <= high for name, (low, high) in ranges.items())


class Model(ABC):
    """One cell of a study.

    Attributes
    ----------
    options : dict
        The DGP's options there, and any variable with a nuisance range.
    null : Point
        The change that makes the null hypothesis hold; empty in a null cell.
    alternatives : list of Point, and weights : array
        The laws against which power is averaged. Usually that is the cell's own alone.
    is_batched : bool
        Whether the densities of many samples cost little more than that of one.
    """

    options: dict[str, Any]
    null: Point
    alternatives: list[Point]
    weights: Floats
    is_batched: bool

    @abstractmethod
    def null_at(self, values: Mapping[str, float]) -> Point:
        """Return the null law at some values of the nuisance parameters."""

    @abstractmethod
    def generator(self, purpose: str) -> np.random.Generator:
        """Return random numbers that depend only on the cell and the purpose."""

    @abstractmethod
    def draw(self, point: Point, count: int, purpose: str) -> Iterator[tuple[int, Batch]]:
        """Yield samples like those numbers, in batches by their first rows. Some may fail."""

    @abstractmethod
    def log_likelihoods(self, samples: Batch, points: Sequence[Point]) -> Floats:
        """Return the log density, by point and sample, up to a constant for each sample."""

    def beside_alternative(self, samples: Batch, points: Sequence[Point]) -> Floats:
        """Return the log of the alternatives' mean density, and then that at each point."""
        count = len(self.alternatives)
        densities = self.log_likelihoods(samples, [*self.alternatives, *points])
        mean = np.logaddexp.reduce(densities[:count] + np.log(self.weights)[:, None])
        return np.vstack([mean, densities[count:]])

    def simulate(self, point: Point, count: int, purpose: str, at: Sequence[Point]) -> Floats:
        """Return `beside_alternative` for samples from one point; NaN where those fail."""
        densities = np.full((1 + len(at), count), np.nan)
        for first, samples in self.draw(point, count, purpose):
            densities[:, first : first + len(samples)] = self.beside_alternative(samples, at)
        return densities
