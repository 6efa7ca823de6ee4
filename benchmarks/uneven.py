"""How well work of uneven cost is shared out: a study's time beside its work over its workers.

The methods sleep for their cost, so that a hundred workers fit on two cores. The work is what the
units say that they took. The clock includes the trial and the adding up, and for the hundred
their start.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from timing import Row

from mcsim.backends.choice import backend_for
from mcsim.backends.forking import ForkingBackend
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.store.units import read_header

MODEL = """
import time

def draw(rng, place=0, n=5):
    return {"y": rng.normal(size=n), "place": place}

def fit(y, place, seconds=0.0, dear=-1, power=0):
    time.sleep(seconds * (1000 if place == dear else 1) * (len(y) / 5) ** power)
    return {"estimate": y[0]}
"""
SECONDS_A_WORKER = 20


def cases(base: float) -> Iterator[tuple[str, list[str], float]]:
    """Yield a name, overrides, and the seconds of one replication in all cells."""

    def tests(*options: str) -> str:
        named = (f"f{i}: {{name: 'm.py:fit', {text}}}" for i, text in enumerate(options))
        return f"tests={{{', '.join(named)}}}"

    for name, dear in (("first", 0), ("in the middle", 3), ("last", 7)):
        words = ["dgp.place=0,1,2,3,4,5,6,7", tests(f"seconds: {base:f}, dear: {dear}")]
        yield f"a cell 1,000 times as dear, {name}", words, 1007 * base
    words = ["dgp.place=0,1", tests(f"seconds: {base:f}", f"seconds: {1000 * base:f}")]
    yield "a method 1,000 times as dear", words, 2002 * base
    words = ["dgp.n=5,20,40,160", tests(f"seconds: {base:f}, power: 2")]
    yield "a cost that grows with n²", words, 1105 * base


def timed(backend: Backend, folder: Path, words: list[str]) -> tuple[float, float]:
    out = Path(tempfile.mkdtemp(dir=folder))
    words = [word.replace("m.py", str(folder / "m.py")) for word in ["dgp=m.py:draw", *words]]
    request = read_request("blank", [*map(parse_override, [*words, f"out={out}"])])
    started = time.perf_counter()
    Driver(request, backend, Progress(quiet=True)).run(is_last=False)
    took = time.perf_counter() - started
    return took, sum(read_header(path).seconds for path in out.glob("units/*.zip"))


def measure() -> Iterator[Row]:
    local = read_request("predictive", [parse_override("cluster.workers=2")])
    for backend, base in (
        (backend_for(local.cluster, local.out), 1e-4),
        (ForkingBackend(100), 2e-4),
    ):
        with tempfile.TemporaryDirectory() as name, backend:
            (folder := Path(name)).joinpath("m.py").write_text(MODEL)
            seconds = SECONDS_A_WORKER * (1 if backend.workers == 2 else 3)
            timed(backend, folder, [*next(cases(base))[1], "replications=40"])
            for what, words, each in cases(base):
                replications = round(seconds * backend.workers / each)
                took, work = timed(backend, folder, [*words, f"replications={replications}"])
                beside = f"its work over {backend.workers} workers"
                yield Row(what, beside, took, work / backend.workers, 1.2, False)
