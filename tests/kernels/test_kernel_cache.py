"""A kernel's cache follows all that is compiled into it, and nothing else."""

import importlib
import sys

import pytest
from helpers import shell

from mcsim.kernels.digests import digest_of

SOURCES = {
    "limits": """
import numba
import numpy as np
REAL = numba.float64
TIE, UNUSED, SCALE = 1e-9, 1, 2.0
TABLE = np.array([1.0, 2.0])
def twice(x):
    return REAL(2 * x)
""",
    "helpers_of": """
from limits import TIE
from mcsim.kernels.jit import inline, kernel
@inline
def near(x, slack=1):
    return abs(x) < TIE * slack
@kernel
def other(x):
    return x + 7
""",
    "entry": """
import limits
from helpers_of import near
from limits import TABLE, twice
from mcsim.kernels.jit import kernel, vector_kernel
@kernel
def count(x):
    return sum([near(x - each) * limits.SCALE for each in TABLE]) + twice(x)
""",
}


@pytest.fixture
def digest_after(write, monkeypatch, tmp_path):
    def digest_after(old, new, folder):
        assert old in "".join(SOURCES.values())
        for name, text in SOURCES.items():
            write(f"{folder}/{name}.py", text.replace(old, new))
        with monkeypatch.context() as patch:
            patch.syspath_prepend(tmp_path / folder)
            kernel = importlib.import_module("entry").count
        for name in SOURCES:
            del sys.modules[name]
        return digest_of(kernel)

    return digest_after


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("1e-9", "1e-8", True),
        ("1, 2.0", "1, 2", True),
        ("[1.0, 2.0]", "[1.0, 3.0]", True),
        ("2 * x", "3 * x", True),
        ("numba.float64", "numba.float32", True),
        ("< TIE", "<= TIE", True),
        ("slack=1", "slack=2", True),
        ("@kernel\ndef count", "@vector_kernel\ndef count", True),
        ("1e-9, 1,", "1e-9, 5,", False),
        ("x + 7", "x + 8", False),
        ("@inline", "# A comment.\n\n@inline", False),
    ],
)
def test_an_edit_counts_if_the_kernel_reaches_it(digest_after, old, new, counts):
    assert (digest_after(old, old, "before") != digest_after(old, new, "after")) == counts


STUDY = """
    import sys, numba, numpy as np, mcsim

    @numba.njit
    def compiled(y, x):
        return 1 / (1 + (y * x[:, 0]).sum() ** 2)

    @mcsim.global_random
    def dgp(n=20):
        return np.random.randn(n), np.random.randn(n)

    tests = {"own": compiled, "built_in": "cd95"}
    keys = {"stream": "s", "replications": 20, "cluster": "serial", "quiet": True}
    mcsim.simulate(dgp, tests, out=sys.argv[1], **keys)
    print(hasattr(compiled, "py_func"), mcsim.draws(sys.argv[1])["pvalue"].values.round(9).tolist())
"""


@pytest.mark.thorough
def test_without_the_jit_a_study_gives_the_same_numbers(write, monkeypatch):
    usual = shell(sys.executable, write("study.py", STUDY), "usual")
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    plain = shell(sys.executable, "study.py", "plain")
    assert plain.stdout.startswith("False [["), plain.stderr
    assert plain.stdout.replace("False", "True") == usual.stdout
