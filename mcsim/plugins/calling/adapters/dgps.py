"""The adapters of DGPs: those that draw a sample a call, and those that draw a block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from mcsim.core.arrays import Array
from mcsim.core.binding import parameters_of
from mcsim.core.interfaces import RecordedDGP
from mcsim.core.markers import is_global_random
from mcsim.core.streams import ReplicationGenerator, block_generator, digest
from mcsim.plugins.calling.adapters.call import OTHER_SOURCES
from mcsim.plugins.calling.adapters.gathering import Failure
from mcsim.plugins.calling.batches import private_copy
from mcsim.plugins.code.global_generators import seed_globals


@dataclass(frozen=True)
class Drawing:
    """A DGP's function or class with its options, and whether it draws from global generators."""

    function: Callable[..., Any]
    options: dict[str, Any]
    seeds_globals: bool
    is_users: bool

    def seed_globals(self, stream: int, purpose: str, replication: int) -> None:
        if self.seeds_globals:
            seed_globals(digest(stream, purpose), replication)

    @cached_property
    def with_options(self) -> Callable[..., Any]:
        """A function that takes `rng`, whether or not the DGP does."""
        call = partial(self.function, **self.options)
        if not is_global_random(self.function) or "rng" in parameters_of(self.function):
            return call
        return lambda rng, **size: call(**size)


class DgpAdapter(ABC):
    """`instance` is that of a DGP which is a class. For the advice, see a method's Adapter."""

    draws_blocks = False
    instance: Any = None
    on_speed = ""
    on_randomness = f"Draw only from `rng`, and set no seed of your own. {OTHER_SOURCES}"

    def __init__(self, drawing: Drawing) -> None:
        self.drawing = drawing

    @abstractmethod
    def draw(self, stream: int, rows: range, shocks: dict[str, Any], cursor: Array) -> Any:
        """Return a whole block as the DGP gives it; or else an iterator of samples and Failures.

        A compiled loop gives a dict of what it drew, by first row: Rows, samples and Failures.
        `shocks` is a cache for the block, common to the scenarios of one stream.
        """


class PlainDgp(DgpAdapter):
    on_speed = (
        "Compile it with @numba.njit; or mark it @mcsim.batched, and have it draw `size` samples "
        "in one call. The latter draws other random numbers."
    )

    def draw(
        self, stream: int, rows: range, shocks: dict[str, Any], cursor: Array
    ) -> Iterator[Any]:
        generator_at, call = ReplicationGenerator(stream).at, self.drawing.with_options
        global_key = digest(stream, "draw") if self.drawing.seeds_globals else None
        place = cursor.data
        for row, replication in enumerate(rows):
            place[0] = row
            try:
                if global_key is not None:
                    seed_globals(global_key, replication)
                sample = call(rng=generator_at(replication))
            except Exception as error:
                sample = Failure(error)
            yield sample


class BatchedDgp(DgpAdapter):
    draws_blocks = True

    def draw(self, stream: int, rows: range, shocks: dict[str, Any], cursor: Array) -> Any:
        self.drawing.seed_globals(stream, "draw", rows.start)
        return self.drawing.with_options(rng=block_generator(stream, rows.start), size=len(rows))


class ClassDgp(DgpAdapter):
    """Building it checks the options."""

    draws_blocks = True

    def __init__(self, drawing: Drawing) -> None:
        super().__init__(drawing)
        self.instance = drawing.function(**drawing.options)

    def draw(self, stream: int, rows: range, shocks: dict[str, Any], cursor: Array) -> Any:
        drawing = self.drawing
        drawing.seed_globals(stream, "draw", rows.start)
        if isinstance(self.instance, RecordedDGP):
            return self.instance.recorded(rows)
        if not shocks:
            shocks["drawn"] = self.instance.draw(block_generator(stream, rows.start), len(rows))
        drawing.seed_globals(stream, "assemble", rows.start)
        # Other cells get the same shocks, and a user's class may add its effect in place.
        own = private_copy(shocks["drawn"]) if drawing.is_users else shocks["drawn"]
        return self.instance.assemble(own)
