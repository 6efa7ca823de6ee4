"""What a back end is, and the simplest one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from mcsim.execution.evaluator import Evaluator
from mcsim.store.coverage import Work
from mcsim.store.files import write_atomically
from mcsim.store.folder import Store
from mcsim.study.request import Request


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
    """

    workers = 1
    isolates = True
    longest_unit = 120.0

    @abstractmethod
    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        """Put each unit into the request's store, and yield it once it is there."""


class SerialBackend(Backend):
    """Runs users' tests in this very process, where a debugger can reach them."""

    isolates = False

    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        with Evaluator(request, self.isolates) as evaluator:
            for work in units:
                name, content = evaluator.compute(work)
                write_atomically(Store(request.out).units / name, content)
                yield work
