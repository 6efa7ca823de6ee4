"""Advice on stores: folders, edits and damage."""

import contextlib
import json
import re
import shutil
from pathlib import Path

import pytest
from advice_helpers import (
    READS,
    RUN,
    THOROUGH,
    TWO_TESTS,
    UNSEEN,
    advice,
    begin,
    code,
    damage,
    edit,
    file,
    keys,
    move,
    perform,
    python,
    released,
    remove,
    returns,
    slow,
    step,
    store,
    variable,
)
from helpers import at_5

import mcsim
from mcsim.execution.driver import Driver

B = "run s.yaml out=b"


@step
def copy(old, new):
    shutil.copytree(old, new, dirs_exist_ok=True) if Path(old).is_dir() else shutil.copy(old, new)


@step
def inside(folder, command):
    with contextlib.chdir(folder):
        return perform(command)


@step
def later_format():
    manifest = json.loads(Path("out/manifest.json").read_bytes())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"mcsim_format": 7}))


CASES = [
    # Folders.
    advice(f"{RUN} out=m.py --dry-run", r"is not a folder; choose another (out=)", r"+ \1b"),
    advice(
        [file("out/notes.txt", ""), f"{RUN} --dry-run"],
        "will not overwrite; choose a new or empty folder",
        "+ out=new",
        remove("out/notes.txt"),
    ),
    advice([store(), f"{RUN} stream=a --dry-run"], r"or leave `stream` out", f"{RUN} --dry-run"),
    advice([store(), "drop out"], r"as in (test=)mine or n=50; or (--\w+)", r"+ \1m", r"+ \2"),
    advice(
        [store(), python("mcsim.merge('out', out='both')", {})],
        r"as in (merge\(.*\))",
        [copy("out", "a"), copy("out", "b"), python(r"mcsim.\1", {})],
    ),
    advice(
        [
            keys("sweep: {dgp.n: [5, 6], dgp.rho: [1, 2]}"),
            store(),
            "replay out --replication 1 --trust",
        ],
        r"by adding for instance: (.*)",
        r"+ \1",
    ),
    advice(
        [
            keys(
                "sweep: {dgp.n: [5, 6], dgp.rho: [1, 2], dgp.n1: 'range(30)', dgp.n2: [1, 2, 3]}, "
                "replications: 2"
            ),
            RUN,
        ],
        r"To see a part: mcsim (\w+)\|(\w+) (\S+) KEY=VALUE",
        r"\1 \3 n1=0 n2=1",
        r"\2 \3 n1=0 n2=1",
        marks=THOROUGH,
    ),
    # Edits.
    advice(
        [store(), f"{RUN} dgp.theta=2 --dry-run"], r"one table, sweep (\S+)\.", rf"{RUN} \1=0.5,2"
    ),
    advice(
        [RUN, returns("0.25"), "status out"],
        "newer than its results. Run the study again",
        [RUN, "status out"],
    ),
    slow(
        [
            TWO_TESTS,
            RUN,
            code("def either(y): return 0.25"),
            f"{RUN} tests=[m.py:test]",
            "status out",
        ],
        "Put it in the study again",
        [RUN, "status out"],
    ),
    slow(
        [
            f"{RUN} dgp=m.py:noise,m.py:whole hypothesis=null",
            code("def whole(rng): return rng.random(3)"),
            f"{RUN} hypothesis=null",
            "status out",
        ],
        r"remove its cells with `mcsim (\w+)`",
        [r"\1 out dgp=whole --yes", "status out"],
    ),
    slow(
        [code("print(1)"), RUN, edit("m.py", "print(1)", "print(2)"), f"{RUN} --dry-run"],
        r"Under `([^`]*)` it would not count",
        [edit("m.py", "print(2)", r"\1 print(2)"), RUN, edit("m.py", "print(2)", "print(3)"), RUN],
        shows="all results are stored already",
    ),
    slow(
        [UNSEEN, TWO_TESTS, RUN, variable("P", "0.25"), f"{RUN} replications=40"],
        r"Undo that change, or remove .* with `mcsim (\w+)`, or choose another folder with (out=)",
        variable("P", "0.5"),
        [r"\1 out test=test --yes", f"{RUN} replications=40"],
        r"+ \2b",
    ),
    slow(
        [
            RUN,
            file(
                "b.py",
                "import pathlib\npathlib.Path('out/manifest.json').read_text()\n"
                "def b(y): return 0.5",
            ),
            f"{B} tests=[b.py:b] --dry-run",
        ],
        r"Give this study another `(\w+)`",
        r"+ \1=2",
    ),
    # Damage.
    advice(
        [
            RUN,
            f"{RUN} replications=40",
            damage("out/units/0-*"),
            remove("out/surface.zarr"),
            "table out",
        ],
        "is damaged and left out; rerun the study",
        [RUN, "table out"],
    ),
    advice(
        [RUN, remove("out/units/*"), "table out"],
        "missing and left out; rerun the study",
        [RUN, "table out"],
    ),
    advice(
        [RUN, damage("out/units/*"), "status out"],
        "units are damaged or missing; rerun the study",
        [RUN, "status out"],
        shows="complete",
    ),
    advice(
        [RUN, remove("out/surface.zarr"), "status out"],
        "a rerun writes it",
        [RUN, "status out"],
        shows="complete",
    ),
    slow(
        [RUN, f"{RUN} replications=40", damage("out/units/20-*"), "export out -o d.csv"],
        r"(\S+) is damaged; rerun the study to mend it, or delete it",
        [f"{RUN} replications=40", "export out -o d.csv"],
        remove(r"\1"),
    ),
    slow(
        [RUN, returns("0.25"), RUN, damage("out/history/*"), "history out"],
        r"(\S+) is damaged. Delete it",
        remove(r"\1"),
    ),
    slow(
        [
            RUN,
            copy("out", "whole"),
            remove("out/units"),
            damage("out/surface.zarr/.zmetadata"),
            "table out",
        ],
        "copy the store again, or rerun the study",
        copy("whole", "out"),
        [RUN, "table out"],
    ),
    advice(
        [store(), later_format(), "table out"],
        r"Or (\S+) is damaged, .* then delete it, and rerun",
        [remove(r"\1"), RUN, "table out"],
    ),
    # Stores that have moved, or are old or large.
    slow(
        [
            file("p/s.yaml", ""),
            move("s.yaml", "p/s.yaml"),
            move("m.py", "p/m.py"),
            inside("p", f"{RUN} out=../out"),
            move("p", "q"),
            "resume out",
        ],
        "which is gone. Run the study again where its files are now",
        [inside("q", f"{RUN} out=../out"), "resume out"],
    ),
    slow(
        [released("format2/draws"), "table out --variable seconds"],
        "To measure them, add some replications",
        [
            "run design.yaml out=out replications=30",
            "table out --variable seconds",
        ],
    ),
    slow(
        [
            released("format2/draws"),
            copy("out", "away"),
            remove("away/units"),
            "table away",
        ],
        "rerun the study where its units are, and copy it again",
        [
            "run design.yaml out=out",
            remove("away"),
            copy("out", "away"),
            remove("away/units"),
        ],
    ),
    advice(
        f"{RUN} replications=1e9 dgp.n=range(5,50) --dry-run",
        r"GB.* (keep=\w+) needs a few megabytes",
        r"+ \1",
        shows=r"disk about [\d.,]+ [kM]B",
        marks=THOROUGH,
    ),
]


@THOROUGH
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()


@THOROUGH
@pytest.mark.parametrize("way", ["restore", "run again", "ignore"])
def test_a_run_goes_on_after_a_file_changed_under_it(monkeypatch, way):
    def compute(*arguments, usual=Driver._compute):
        perform(file("p.txt", "0.01"))
        return usual(*arguments)

    begin()
    with monkeypatch.context() as patch:
        patch.setattr(Driver, "_compute", compute)
        _, text = perform(*READS, RUN)
        key = re.search(r"Restore that to go on, or run the study again .* list it in (\w+)", text)[
            1
        ]
        if way == "ignore":
            assert perform(file("p.txt", "0.5"), f"{RUN} {key}=[p.txt]")[0]
            return
    assert perform(file("p.txt", "0.5" if way == "restore" else "0.01"), RUN)[0]
    assert at_5(mcsim.load("out")) == (way == "run again")
