"""What `mcsim compare` costs whatever the test: whole commands, in CPU time with their start."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from processes import python
from start_up import IMPORT
from timing import Row

CHEAP_TEST = """
from scipy import special

def my_test(y, x):
    products = y * x[:, 0]
    return special.ndtr(-products.sum() / (products @ products) ** 0.5)
"""
_TURNS = 3
_TARGET = 9  # That is 8 s, where the imports take 0.9 s.


def compare(*overrides: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.py").write_text(CHEAP_TEST)
        return python("-m", "mcsim", "compare", "m.py:my_test", *overrides, cwd=folder).cpu


def measure() -> Iterator[Row]:
    imports, few = [], []
    for _ in range(_TURNS):  # The first may also compile.
        imports.append(python("-c", IMPORT).cpu)
        few.append(compare("replications=100", "cluster=serial"))
    what = "`mcsim compare` on a cheap test, 100 replications on one core"
    yield Row(what, f"`{IMPORT}`", min(few), min(imports), _TARGET, faster=False)
    what = "the same with its defaults: 5,000 replications on every core"
    yield Row(what, "the same", compare(), min(imports), None, faster=False)
