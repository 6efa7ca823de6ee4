"""What fields and elements cost: whole commands, in CPU time with their start."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from processes import python
from timing import Row

MODEL = """
def draw(rng, k=10):
    return rng.normal(size=k)

def fields(y):
    return {f"f{i}": value for i, value in enumerate(y.tolist())}

def vector(y):
    return {"estimate": y}
"""
#: The least that a program can do with those bytes.
PLAIN = """
import numpy as np
rng = np.random.default_rng(0)
draws = np.array([rng.normal(size=10_000) for _ in range(5000)])
np.save("plain.npy", draws)
again = np.load("plain.npy")
again.mean(axis=0), again.std(axis=0), (again**2).std(axis=0)
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.py").write_text(MODEL)

        def run(method: str, k: int, replications: int) -> float:
            words = ["dgp=m.py:draw", f"tests=[m.py:{method}]", f"dgp.k={k}", f"out={method}{k}"]
            words += [f"replications={replications}", "cluster=serial"]
            words += ["estimand=0"] if method == "vector" else []
            return python("-m", "mcsim", "run", "blank", *words, cwd=folder).cpu

        run("fields", 1, 10)  # Fills the caches.
        for what in ("", ", run again"):
            few, many = (run("fields", k, 1000) for k in (200, 2000))
            yield Row(f"2,000 fields{what}", "200", many, few, 11, faster=False)
        few, many = (run("vector", k, 5000) for k in (1000, 10_000))
        yield Row("5,000 vectors of 10,000 elements", "of 1,000", many, few, 11, faster=False)
        plain = python("-c", PLAIN, cwd=folder).cpu
        yield Row(
            "the same", "NumPy's draw, save, load and moments", many, plain, None, faster=False
        )
        disk = sum(path.stat().st_size for path in Path(folder, "vector10000").rglob("*"))
        yield Row("their store", "their bytes", disk / 1e6, 400, None, faster=False, unit="MB")
