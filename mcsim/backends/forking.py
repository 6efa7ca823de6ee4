"""Several processes on one machine, with no scheduler and no port."""

import multiprocessing
import signal
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import islice

from mcsim.config.request import Request
from mcsim.core.trouble import NO_MEMORY, MachineTrouble
from mcsim.execution.backend import Backend, SerialBackend
from mcsim.execution.evaluator import Evaluator
from mcsim.plugins.isolation.child_process import end_with_parent
from mcsim.store.coverage import Work
from mcsim.store.folder import Store

_own: list[tuple[Evaluator, Store]] = []


def _start(request: Request) -> None:
    end_with_parent()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGUSR1, lambda *_: None)  # The time limit is the parent's to act on.
    _own.append((Evaluator(request, isolate=True), Store(request.out)))


def _work_on(work: Work) -> Work:
    evaluator, store = _own[0]
    evaluator.store(work, store.write_unit)
    return work


class ForkingBackend(Backend):
    def __init__(self, workers: int) -> None:
        super().__init__()
        self.workers = workers

    def compute(self, request: Request, units: Iterable[Work]) -> Iterator[Work]:
        if self.workers == 1:
            yield from SerialBackend(isolates=True).compute(request, units)
            return
        others = set(multiprocessing.active_children())
        context = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(self.workers, context, _start, (request,))
        waiting, in_flight = iter(units), set[Future[Work]]()
        try:
            while True:
                more = islice(waiting, 2 * self.workers - len(in_flight))
                if not (in_flight := in_flight | {pool.submit(_work_on, work) for work in more}):
                    return
                done, in_flight = wait(in_flight, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        except BrokenExecutor:
            raise MachineTrouble(f"{NO_MEMORY}, or the DGP crashes (a process was lost)") from None
        finally:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            pool.shutdown(cancel_futures=True)
