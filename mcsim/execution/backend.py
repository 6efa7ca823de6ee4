"""What a back end is, and the simplest one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from mcsim.config.request import Request
from mcsim.execution.evaluator import Evaluator
from mcsim.store.coverage import Work
from mcsim.store.folder import Store


class Backend(ExitStack, ABC):
    """Starts nothing until there is work, and stops all that it started when its block is left.

    Attributes
    ----------
    workers : int
        How many units it computes at once.
    isolates : bool
        Whether users' tests run in a child process.
    longest_unit : float
        The seconds that a unit may take.
    least_work : float
        Work of fewer seconds is done by the driver, in less time than starting would take.
    claim_patience : float
        The seconds that its driver waits for a store that is in use.
    is_resuming : bool
        Whether its driver goes on from another, whose finished studies it need not check again.
    """

    workers = 1
    isolates = True
    longest_unit = 120.0
    least_work = 0.0
    claim_patience = 0.5
    is_resuming = False

    def prepare(self) -> None:
        """Raise InputError if this back end cannot be used. Called once there is work to do."""

    def release(self) -> None:
        """Stop the workers. Any further work would start others."""
        self.close()

    @abstractmethod
    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        """Put the units into the request's store, and yield each once it is there.

        A back end that can lose units may return early; the driver then asks again.
        """


class SerialBackend(Backend):
    """By default runs users' tests in this very process, where a debugger can reach them."""

    def __init__(self, isolates: bool = False) -> None:
        super().__init__()
        self.isolates = isolates

    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        with Evaluator(request, self.isolates) as evaluator:
            for work in units:
                evaluator.store(work, Store(request.out).write_unit)
                yield work
