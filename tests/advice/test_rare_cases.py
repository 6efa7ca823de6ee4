"""Advice that takes an old store, a race, a large grid or an odd site to provoke."""

import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import cloudpickle
import pytest
from advice_helpers import (
    READS,
    RUN,
    THOROUGH,
    advice,
    begin,
    code,
    edit,
    file,
    keys,
    move,
    perform,
    python,
    remove,
    returns,
    slow,
    step,
    variable,
)
from helpers import FIXTURES, at_5, needs_r
from life_helpers import rewrite_units

import mcsim
from mcsim.backends.slurm.doctor import Examination, _about_r
from mcsim.backends.slurm.folder import JobFolder
from mcsim.config.clusters import Slurm
from mcsim.execution.backend import SerialBackend
from mcsim.plugins.isolation.r import process as r_process
from mcsim.store.coverage import Work

PACK, MERGE = "pack out -o p.zip", "merge a b -o both"
WITH_R = [needs_r, THOROUGH]


@step
def skipped_by_an_earlier_release():
    def forge(unit):
        return replace(unit, header=replace(unit.header, guesses=[["skipped:path"]]))

    rewrite_units("out", forge)
    shutil.rmtree("out/surface.zarr")


@step
def home(folder):
    os.environ["HOME"] = str(Path(folder).absolute())


SESSION = python(
    "mcsim.simulate('m.py:noise', {'m': lambda y: 0.5}, replications=20, cluster='serial', "
    "out='out', quiet=True) is None",
    {},
)
IN_R = file(
    "m.R",
    "draw <- function(rho = 1) { Sys.sleep(0.003); rnorm(3) }\n"
    "test <- function(y) { Sys.sleep(0.003); 0.5 }\n",
)
CASES = [
    slow(
        [returns("{'path': y}"), RUN, skipped_by_an_earlier_release(), RUN],
        r"an earlier release did not keep it. To have it, (drop) the method's results",
        [r"\1 out test=m --yes", RUN],
    ),
    slow(
        [SESSION, remove("out/code"), "verify out --seconds 0.1"],
        "has no copy of lambda; run its study again",
        [SESSION, "verify out --seconds 0.1"],
    ),
    slow(
        [
            file("home/me/a", ""),
            home("home/me"),
            *READS,
            move("p.txt", "home/p.txt"),
            edit("m.py", "p.txt", "home/p.txt"),
            RUN,
            PACK,
        ],
        "Put these in one project",
        [
            move("m.py", "home/me/m.py"),
            move("home/p.txt", "home/me/p.txt"),
            move("s.yaml", "home/me/s.yaml"),
            edit("home/me/m.py", "home/p.txt", "p.txt"),
            python("__import__('os').chdir('home/me')", {}),
            RUN,
            PACK,
        ],
    ),
    slow(
        [
            code("def noise(rng, rho=1.0, a=0, b=0, a_b=0): return rng.normal(size=3)"),
            keys("stream: s, sweep: {'dgp.a,dgp.b': [[0, 0], [1, 1]]}"),
            f"{RUN} out=a",
            keys("sweep: {dgp.a_b: [0, 1]}"),
            f"{RUN} out=b",
            MERGE,
        ],
        "two dimensions would be called 'a_b'. Rename one, and run again",
        [
            edit("m.py", "a_b=0", "c=0"),
            keys("sweep: {dgp.c: [0, 1]}"),
            f"{RUN} out=b",
            keys("sweep: {'dgp.a,dgp.b': [[0, 0], [1, 1]]}"),
            f"{RUN} out=a",
            MERGE,
        ],
    ),
    advice(
        [IN_R, keys("dgp: 'm.R:draw'"), variable("PATH", ""), "try"],
        "there is no Rscript on the PATH. Install it",
        variable("PATH", os.environ["PATH"]),
        marks=WITH_R,
    ),
    advice(
        [IN_R, keys("tests: ['m.R:test']"), f"{RUN} --dry-run"],
        r"a method in Python can take many, with `(\w+)`",
        [code(r"def test(y, \1): return stats.ttest_1samp(y, 0, \1=\1)"), keys("m: test")],
        shows=r"\A(?!.*gets one sample a call)",
        marks=WITH_R,
    ),
    advice(
        [IN_R, keys("dgp: 'm.R:draw', m: namesake"), f"{RUN} --dry-run"],
        r"a DGP in Python can draw many, with (@[\w.]+\w)",
        [
            code("\\1\ndef noise(rng, size, rho=1.0): return rng.random((size, 3))"),
            keys("dgp: 'm.py:noise'"),
        ],
        marks=WITH_R,
    ),
]


@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case, monkeypatch):
    monkeypatch.setattr("mcsim.execution.speed_notes.LONG_RUN", 0)
    r_process.close()  # An earlier test's R would serve, whatever the PATH is.
    case.follow()


@THOROUGH
def test_counts_of_an_earlier_release_are_had_in_a_new_folder():
    shutil.unpack_archive(FIXTURES / "format2/intervals.zip")
    words = f"run {FIXTURES / 'intervals.yaml'} keep=summary"
    assert "run the study in a new folder" in perform(f"{words} out=summary")[1]
    assert "earlier release" not in perform(f"{words} out=new")[1]
    assert at_5(mcsim.load("new"), "coverage", test="patchy") == 1


@THOROUGH
def test_a_file_that_changed_between_two_workers_is_read_afresh(monkeypatch):
    def by_two_workers(self, request, units, usual=SerialBackend.compute):
        for work in units:
            half = (work.start + work.stop) // 2
            for start, stop, content in ((work.start, half, "1"), (half, work.stop, "2")):
                perform(file("rare.txt", content))
                own = cloudpickle.loads(cloudpickle.dumps(request))
                os.environ["IS_WORKER"] = "yes"
                [*usual(self, own, [Work(work.scenarios, work.variants, start, stop)])]
            yield work

    begin()
    monkeypatch.setenv("IS_WORKER", "")
    late = "float(np.loadtxt('rare.txt')) if os.environ['IS_WORKER'] else np.nan"
    perform(*READS, code("import os"), returns(f"{{'p': np.loadtxt('p.txt'), 'estimate': {late}}}"))
    with monkeypatch.context() as patch:
        patch.setattr(SerialBackend, "compute", by_two_workers)
        has_worked, text = perform(RUN)
    assert not has_worked
    assert "Run the study again, to compute those that rest on it afresh" in text
    has_worked, text = perform(RUN)
    assert has_worked, text
    assert (mcsim.draws("out")["estimate"] == 2).all()


@THOROUGH
def test_a_study_whose_random_numbers_no_file_gives_is_packed_with_a_stream(monkeypatch):
    """No study is known to need this, so the line that names them is taken from its file."""
    from mcsim.replication import packed_store

    def without_stream(*arguments, usual=packed_store.study_file):
        return re.sub(r"(?m)^stream: dgp.*\n", "", usual(*arguments))

    monkeypatch.setattr(packed_store, "study_file", without_stream)
    begin()
    _, text = perform(RUN, code("# A remark."), RUN, PACK)
    key = re.search(r"Give the study a `(\w+)`, and run it in a new folder", text)[1]
    assert perform(f"{RUN} {key}=mine out=new", "pack new -o p.zip")[0]


@THOROUGH
def test_what_a_page_leaves_out_comes_from_the_commands_that_it_names(monkeypatch):
    monkeypatch.setattr("mcsim.report.study_page._MOST_ROWS", 1)
    monkeypatch.setattr("mcsim.report.study_page._MOST_FIGURES", 0)
    begin()
    vector = code("def path(y): return {'estimate': y[:3]}")
    tests = keys("tests: ['m.py:test', 'm.py:path']")
    assert perform(vector, tests, f"{RUN} dgp.rho=1,2", "report out")[0]
    page = Path("out/report.html").read_text(encoding="utf-8")
    named = set(re.findall(r"<code>mcsim (\w+)</code> (writes one|writes it|draws)", page))
    assert named == {("table", "writes one"), ("table", "writes it"), ("plot", "draws")}
    assert re.search("rho.* element", perform("table out")[1].replace("ρ", "rho"))
    assert perform("plot out test=test -o one.png")[0]
    assert Path("one.png").exists()


def test_the_keys_in_the_doctors_remarks_reach_the_job_scripts():
    examination = Examination(Slurm(), JobFolder(Path("tried").absolute()), 1)
    perform(file("tried/slurm/network.json", '{"workers": []}'))
    node = {"node": "n1", "R": None, "locks": "shared", "lacks": ["sbatch"]}
    findings = [*examination._about_nodes(node), examination._about_network(node, [])]
    text = " ".join(finding.text for finding in (*findings, _about_r(None, "4.2")))
    named = re.findall(r"cluster\.(\w+)", text) + re.findall("profile's `(\\w+)`", text)
    values = {"time": "7:00:00", "driver_time": "9:00:00", "modules": "[R]"}
    assert set(named) == values.keys()
    begin()
    words = " ".join(f"cluster.{key}={value}" for key, value in values.items())
    _, scripts = perform(keys("cluster: null"), f"submit s.yaml --dry-run {words}")
    assert re.search("--time=9:00:00.* module load R.*--time=7:00:00", scripts), scripts


def test_the_doctor_takes_what_it_says_that_it_takes(monkeypatch):
    seen = []

    def findings(self):
        self.folder.logs.mkdir(parents=True)
        self.back_ends.append("slurm")
        seen.append(
            (self.site.partition, self.site.qos, self.folder.out.parent.name, self.patience)
        )
        return []

    monkeypatch.setattr(Examination, "findings", findings)
    monkeypatch.setattr("mcsim.backends.slurm.commands.require", lambda name: None)
    assert "a profile, cluster.KEY=VALUE and out=FOLDER" in perform("doctor seed=1")[1]
    profile, folder = file("my.yaml", "partition: b"), file("shared/a", "")
    assert perform(profile, folder, "doctor my.yaml cluster.qos=q out=shared --wait 7")[0]
    assert seen == [("b", "q", "shared", 7)]
