"""Advice from `merge`, `pack` and `verify`."""

import os
import re
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from advice_helpers import (
    READS,
    RUN,
    THOROUGH,
    TWO_TESTS,
    UNSEEN,
    begin,
    code,
    command,
    damage,
    edit,
    file,
    keys,
    perform,
    remove,
    returns,
    slow,
    step,
    variable,
)

MERGE = "merge a b -o both"
A, B = "run s.yaml out=a", "run s.yaml out=b"
PACK = "pack out -o p.zip"


@step
def absolute(name):
    perform(edit("m.py", name, str(Path(name).absolute())))


@step
def verified_in(folder):
    def room(path):
        return SimpleNamespace(free=1 if "small" in Path(path).parts else 10**12)

    os.environ["TMPDIR"] = str(Path(folder).absolute())
    with mock.patch("tempfile.tempdir", None), mock.patch("shutil.disk_usage", room):
        return perform("verify p.zip --seconds 0.1")


CASES = [
    # Merges.
    slow(
        [keys("stream: s"), READS, A, file("p.txt", "0.25"), B, MERGE],
        "in the store that is behind, with the present file",
        [A, MERGE],
    ),
    slow(
        [TWO_TESTS, UNSEEN, A, variable("P", "0.25"), B, MERGE],
        r"(\w+) gave different numbers .* `mcsim (\w+)` that method from the wrong store",
        [r"\2 b test=\1 --yes", MERGE],
    ),
    slow(
        [UNSEEN, A, variable("P", "0.25"), B, MERGE],
        r"(\w+) gave different numbers .* `mcsim (\w+)` that method from the wrong store",
        [r"\2 b test=\1 --yes", MERGE],
    ),
    slow(
        [TWO_TESTS, keys("stream: s"), A, returns("0.25"), B, MERGE],
        r"different versions .* or `mcsim (\w+)` (\S+) from one",
        [r"\1 a \2 --yes", MERGE],
    ),
    slow(
        [keys("stream: s"), A, f"{B} dgp.theta=2 hypothesis.rho=2", MERGE],
        "different hypotheses .* Run the study again in the store that is behind",
        [f"{A} dgp.theta=2 hypothesis.rho=2", MERGE],
    ),
    slow(
        [keys("stream: s"), f"{A} derive.dgp.theta=n", f"{B} derive.dgp.theta=n+1", MERGE],
        "from the first to the second, .* Run the study again in the store that is behind",
        [f"{A} derive.dgp.theta=n+1", MERGE],
    ),
    slow(
        [A, f"{B} seed=2", MERGE],
        r"the first has (\S+), .* again in a new folder, with the first's",
        [rf"{RUN} out=c \1", "merge a c -o both"],
    ),
    slow(
        [A, f"{B} stream=s", MERGE],
        "again in a new folder, without `stream`|with the line stream: (\\S+)\\.",
        [rf"{RUN} out=c stream=\1", "merge a c -o both"],
    ),
    slow(
        [f"{A} dgp.n=5", f"{B} dgp.n=5.0", MERGE],
        r"the first has (\S+), .* Write it alike in both, and run again",
        [rf"{B} \1", MERGE],
    ),
    slow(
        [f"{A} replications=10", f"{B} first_replication=15", MERGE],
        "Merge them in",
        [f"{RUN} out=c first_replication=10 replications=15", "merge both c -o both"],
    ),
    # Packages.
    slow(
        [f"{RUN} dgp.n=5,6", f"{RUN} dgp.n=5 replications=30", PACK],
        r"Run them all with (\S+), or remove some with `mcsim (\w+)`",
        [rf"{RUN} dgp.n=5,6 \1", PACK],
        [r"\2 out n=6 --yes", PACK],
    ),
    slow(
        [READS, RUN, file("p.txt", "0.25"), PACK],
        "Restore it, or run the study again",
        file("p.txt", "0.5"),
        [RUN, PACK],
    ),
    slow(
        [RUN, remove("out/code"), PACK], "Run the study once more with all its methods", [RUN, PACK]
    ),
    slow(
        [RUN, damage("out/code/*.py"), PACK],
        "run the study again, to mend it|once more",
        [RUN, PACK],
    ),
    slow(
        [TWO_TESTS, RUN, code("# A remark."), f"{RUN} tests=[m.py:test]", PACK],
        r"two texts of .* with all its methods, or `mcsim (\w+)` those",
        [RUN, PACK],
        [r"\1 out test=either --yes", PACK],
    ),
    slow(
        [READS, absolute("p.txt"), RUN, PACK],
        r"absolute path (\S+/)p.txt. Make it relative",
        [edit("m.py", r"\1", ""), RUN, PACK],
    ),
    slow([RUN, "pack out -o m.py/p.zip"], r"choose another with (-o)", r"+ \1 p.zip"),
    slow(
        [READS, RUN, f"{PACK} --without-data q.txt"],
        r"(--\S+): the run does not read q.txt; it read (\S+)",
        rf"{PACK} \1 \2",
    ),
    slow(
        [RUN, "verify nowhere"], "give a package, or the `out` of a run", "verify out --seconds 0.1"
    ),
    slow(
        [RUN, PACK, file("small/f", ""), file("large/f", ""), verified_in("small")],
        r"has less room; set (TMPDIR)",
        verified_in("large"),
    ),
]


@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


@THOROUGH
def test_a_check_is_repeated_with_the_seed_that_it_names():
    begin()
    model = returns("{'pvalue': (y[0] + float(os.environ['P'])) % 1}")
    with mock.patch.dict(os.environ, P="0"):
        perform(UNSEEN[0], model, f"{RUN} replications=2000")
    with mock.patch.dict(os.environ, P="0.5"):
        _, first = perform("verify out")
        _, second = perform(
            f"verify out {re.search(r'same choice, give (--seed [0-9]+)', first)[1]}"
        )
    assert re.search(r"replication \d+", first)[0] == re.search(r"replication \d+", second)[0]


def test_a_study_with_a_tuple_for_a_default_can_be_printed_and_read():
    """`pack` and `resume` write the same file."""
    begin()
    _, printed = command(f"{RUN} --cfg job")
    assert "mu: [0, 1]" in printed
    assert perform(file("s.yaml", printed), "try")[0]
