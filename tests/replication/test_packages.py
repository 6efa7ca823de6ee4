"""A package is made, moved, checked, rerun and tampered with."""

import getpass
import json
import os
import re
import shutil
import socket
import sys
import textwrap
import zipfile
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_same_results, needs_r, shell
from life_helpers import rewrite_units
from package_helpers import change, faults, renew_checksums, scale_pvalues, unpacked

import mcsim
from mcsim.cli import main
from mcsim.replication.contents import CONTENTS, Member
from mcsim.replication.recomputing import MethodCheck
from mcsim.replication.verifying import verify
from mcsim.store.folder import Store
from mcsim.store.units import read_header

pytestmark = pytest.mark.thorough
FILES = {
    "code/model.py": """
        import numpy as np
        from scipy import stats
        from tools import centred

        def draw(rng, n=10, shift=0.0):
            return shift + rng.choice(centred(np.loadtxt("data/returns.txt")), n)

        def student(y, axis):
            return stats.ttest_1samp(y, 0, axis=axis)

        def jittered(y, rng):
            if y[0] > 5:
                raise ValueError(f"too large in {__file__}")
            return {"estimate": y.mean() + rng.normal(0, 0.01), "se": y.std() / len(y) ** 0.5}

        def spread(estimate):
            return np.ptp(estimate)
    """,
    "code/tools.py": "def centred(values):\n    return values - values.mean()\n",
    "code/rival.R": "rival <- function(y) wilcox.test(y, exact = FALSE)\n",
    "data/returns.txt": "\n".join(map(str, np.exp(np.linspace(-2, 2, 50)))),
    "study.yaml": """
        dgp: code/model.py:draw
        tests: [code/model.py:student, code/model.py:jittered]
        hypothesis: {shift: 0}
        estimand: shift
        sweep: {dgp.n: [10, 20], dgp.shift: [0, 0.5]}
        measures: [code/model.py:spread]
        replications: 1000
        cluster: serial
        out: out
        exhibits:
          size: {table: {select: {shift: 0}, variable: [rejection_rate, coverage, spread]}}
          power: {plot: {x: shift, select: {n: 10}, variable: rejection_rate}}
    """,
}


def make_project(folder, *overrides):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text))
    with chdir(folder):
        assert main(["run", "study.yaml", *overrides]) == 0


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    make_project(folder := tmp_path_factory.mktemp("paper"))
    assert main(["pack", str(folder / "out"), "-o", str(folder / "paper.zip")]) == 0
    return folder


@pytest.fixture
def root(project):
    return unpacked(project / "paper.zip")


@pytest.fixture
def own(project):
    """A copy of the project, to be changed."""
    return Path(shutil.copytree(project, "moved")).absolute()


def test_a_package_its_folder_and_the_store_are_verified(project, root, cli):
    done = cli("verify", project / "paper.zip")
    assert (done.status, "runs the code" in done.err) == (0, True)
    assert re.search(r"student +300 +300 +0 +0 +1\.0%", done.out)
    assert "the very bytes that the draws give: 10 of 10." in done.out
    assert faults(root) == faults(root / "store") == faults(project / "out") == ""


def test_the_same_results_give_the_same_bytes_from_anywhere(project, own, cli):
    assert cli("pack", own / "out", "-o", "again.zip").status == 0
    assert Path("again.zip").read_bytes() == (project / "paper.zip").read_bytes()


def test_it_tells_nothing_of_this_machine(project, root):
    texts = {}
    for path in (path for path in root.rglob("*") if path.is_file()):
        texts[path] = path.read_bytes()
    assert any(b"too large in code/model.py" in text for text in texts.values())
    private = [
        project.parent,
        Path.home(),
        ROOT,
        f'"{socket.gethostname()}"',
        f'"{getpass.getuser()}"',
    ]
    assert [(p, w) for p, text in texts.items() for w in private if os.fsencode(w) in text] == []


def test_its_readme_and_requirements_say_what_is_needed(root):
    text = (root / "README.md").read_text()
    assert re.findall(r"(?m)^## (.*)", text) == [
        *("Overview", "Data Availability and Provenance Statements", "Dataset list"),
        *("Computational requirements", "Description of programs/code"),
        *("Instructions to Replicators", "List of tables and programs", "References"),
    ]
    assert Member.of("data", root / "data/returns.txt").sha256 in text
    assert "8,000 results of 2 methods in 4 designs" in text
    assert re.search(r"Time: [\d.]+ s on one core.*\n- Memory: [\d,]+ MB", text)
    assert f"Python {sys.version.split()[0]}" in text
    assert "`exhibits.size`" in text
    assert "has 1,000 replications" in text
    assert "- code/model.py has draw, student, jittered, spread.\n- code/tools.py\n" in text
    wheel, *pins = (root / "requirements.txt").read_text().splitlines()
    assert (root / wheel).is_file()
    assert f"numpy=={np.__version__}" in pins
    assert any(pin.startswith("llvmlite==") for pin in pins)


def test_it_is_rerun_to_the_same_draws_and_its_own_store_needs_no_work(project, root, cli):
    with chdir(root):
        assert "all results are stored already" in cli("run", "study.yaml", "cluster=serial").err
        cli("run", "study.yaml", "cluster=serial", "out=rerun")
    assert_same_results(root / "rerun", root / "store")
    for name in ("size.tex", "size.xlsx", "power.pdf"):
        ours, theirs = (each / "exhibits" / name for each in (root / "rerun", project / "out"))
        assert ours.read_bytes() == theirs.read_bytes()


def inflate_counts(unit):
    is_rate = [name.startswith("rejected") for _, name in unit.header.counted]
    assert any(is_rate), unit.header.counted
    return replace(unit, counts=unit.counts + 9 * np.array(is_rate)[:, None])


def with_new_exhibits(forge):
    def tamper(root):
        rewrite_units(root / "store", forge)
        with chdir(root):
            shutil.rmtree("store/surface.zarr")
            assert main(["exhibits", "store"]) in (0, 2)

    return tamper


TAMPERING = {
    "Different draws of student: in replication": with_new_exhibits(scale_pvalues(0.5, every=10)),
    "Edited exhibit: exhibits/size.csv": lambda root: change(
        root / "store/exhibits/size.csv", "10,", "11,"
    ),
    "Edited exhibit: exhibits/power.svg": lambda root: change(
        root / "store/exhibits/power.svg", "student", "mine"
    ),
    "Edited exhibit: table.md": lambda root: change(root / "store/table.md", "student", "mine"),
    "Missing exhibit: exhibits/size.tex": lambda root: (root / "store/exhibits/size.tex").unlink(),
    "Edited code: the DGP draw": lambda root: change(root / "code/tools.py", "mean()", "min()"),
    "Edited code: jittered": lambda root: change(root / "code/model.py", "> 5:", "> 5.0001:"),
    "Edited data: data/returns.txt": lambda root: change(root / "data/returns.txt", "0.13", "0.12"),
    "Missing data: data/returns.txt": lambda root: (root / "data/returns.txt").unlink(),
    "Edited study: study.yaml": lambda root: change(root / "study.yaml", "seed: 1", "seed: 2"),
    "Missing draws: units/": lambda root: Store(root / "store").unit_files()[0].unlink(),
    "Damaged draws: units/": lambda root: Store(root / "store").unit_files()[0].write_text("x"),
}


@pytest.mark.parametrize("named", TAMPERING)
def test_tampering_is_named_even_if_the_checksums_are_renewed(root, named):
    TAMPERING[named](root)
    assert re.search("since it was packed|Missing from the package", faults(root, 0.01))
    renew_checksums(root)
    found = faults(root, 20 if named.startswith("Different") else 0.01)
    assert named in found
    assert "since it was packed" not in found


def test_forged_counts_beside_honest_draws_are_caught(run):
    study = "dgp.beta=0", "tests=[t]", "replications=2000", "exhibits.size={table: {}}"
    run(*study)
    rewrite_units("out", inflate_counts)
    run(*study)
    found = faults("out")
    assert "The stored surface's rejection_rate is not what the draws give" in found
    assert "Edited exhibit: exhibits/size.tex" in found


def test_another_pinned_library_or_an_added_file_fails_with_status_1(root, cli):
    change(root / "requirements.txt", f"numpy=={np.__version__}", "numpy==2.0.1")
    (root / "code/extra.py").write_text("")
    done = cli("verify", shutil.make_archive("edited", "zip", root), "--seconds", "0.01")
    assert done.status == 1
    assert "Changed since it was packed (software): requirements.txt" in done.out
    assert "Added since it was packed: code/extra.py" in done.out


def test_another_machines_rounding_and_libraries_are_told_apart_from_a_fault(own, cli):
    def elsewhere(unit):
        header = replace(unit.header, libraries=unit.header.libraries | {"scipy": "1.15.0"})
        return scale_pvalues(1 - 1e-12)(replace(unit, header=replace(header, system="VMS")))

    rewrite_units(own / "out", elsewhere)
    done = cli("verify", own / "out", "--seconds", "1")
    assert done.status == 0
    assert re.search(r"student +(\d+) +0 +\1 +0", done.out)
    assert re.search(
        r"Another library version: scipy is \S+ here, and the draws are from 1.15.0", done.out
    )
    assert "Another machine" in done.out
    assert "agrees, some to rounding" in done.out


def test_the_share_that_it_would_catch_is_caught_that_often():
    share = MethodCheck("m", same_bits=59).share_caught
    missed = (np.random.default_rng(1).random((20_000, 59)) >= share).all(axis=1).mean()
    assert abs(missed - 0.05) < 4 * (0.05 * 0.95 / 20_000) ** 0.5


def test_every_stored_replication_is_as_likely_to_be_chosen(simulate):
    """One cell has a fifth of the draws, and the last of them are forged."""
    study = lambda rng, n=1: rng.random(), {"m": lambda u: {"pvalue": u}}
    simulate(*study, "dgp.n=1,2", replications=100)
    simulate(*study, "dgp.n=2", replications=400)
    late = scale_pvalues(0.5)
    rewrite_units("out", lambda unit: late(unit) if unit.header.start >= 100 else unit)
    (check,) = verify(Path("out"), 1, 60).methods
    assert abs(check.different / 300 - 0.6) < 4 * (0.6 * 0.4 / 300) ** 0.5


def test_data_can_be_left_out_and_brought(project, cli):
    assert cli("pack", project / "out", "-o", "p.zip", "--without-data").status == 0
    root, data = unpacked("p.zip"), Member.of("data", project / "data/returns.txt")
    assert not (root / "data").exists()
    assert f"| No | {data.sha256} |" in (root / "README.md").read_text()
    done = cli("verify", "p.zip", "--seconds", "0.01")
    assert (done.status, "Give its folder with --data" in done.out) == (1, True)
    assert cli("verify", "p.zip", "--seconds", "0.5", "--data", project / "data").status == 0
    assert "does not read" in cli("pack", project / "out", "-o", "p.zip", "--without-data", "x").err


def test_it_has_the_code_that_was_run_and_only_the_current_draws(own, cli):
    change(own / "code/model.py", "0.01", "0.02")
    with chdir(own):
        cli("run", "study.yaml")
    change(own / "code/model.py", "0.02", "0.03")
    assert "The package has the code that made them" in cli("pack", own / "out", "-o", "p.zip").err
    root = unpacked("p.zip")
    assert "0.02" in (root / "code/model.py").read_text()
    assert sum(read_header(path).results for path in Store(root / "store").unit_files()) == 8000


def test_units_of_earlier_releases_name_no_code_and_are_packed_too(own, cli):
    rewrite_units(own / "out", lambda unit: replace(unit, header=replace(unit.header, code=[])))
    done = cli("pack", own / "out", "-o", "p.zip")
    assert done.status == 0, done.err


ASSUMING = """
    from scipy import stats

    def pair(rng, n=10, beta=0.0, scale=1.0):
        x = rng.normal(size=n)
        return beta * x + rng.normal(size=n) * (2 if type(scale) is int else scale), x

    def own_side(y, x, alternative="two-sided"):
        return stats.pearsonr(y, x[:, 0], alternative=alternative).pvalue

    def slope(y, x):
        return {"statistic": y @ x[:, 0]}
"""
NOTEBOOK = """
    import mcsim, numpy as np
    from scipy import stats
    SCALE = 2.5

    def scaled(values):
        return SCALE * values

    def draw(rng, law, n=10):
        return scaled(law.rvs(n, random_state=rng))

    tests = {"mean": lambda y, rng: {"estimate": y.mean() + rng.random()}}
    sweep = {"dgp.law": {"thin": stats.norm(0, 1.5), "fat": stats.t(3)}}
    mcsim.simulate(draw, tests, sweep=sweep, replications=50, out="out", cluster="serial")
"""


def test_functions_and_objects_from_a_session_are_packed_after_it_has_ended(write, cli):
    assert shell(sys.executable, write("session/book.py", NOTEBOOK), cwd="session").returncode == 0
    Path("session/book.py").unlink()
    assert faults("session/out") == ""
    done = cli("pack", "session/out", "-o", "p.zip")
    assert done.status == 0, done.err
    assert "includes data which the session read before the run" in done.err
    root = unpacked("p.zip")
    assert "If any came from data" in (root / "README.md").read_text()
    listing = next(root.glob("from_python/draw_*.txt")).read_text()
    assert all(part in listing for part in ("SCALE = 2.5", "def scaled(", "def draw("))
    with chdir(root):
        assert cli("run", "study.yaml", "cluster=serial", "out=rerun").status == 0
    ours, theirs = (mcsim.draws(out)["estimate"].values for out in (root / "rerun", "session/out"))
    assert (ours == theirs).all()


def test_a_study_of_built_ins_with_counts_alone_is_packed_and_says_what_it_cannot_check(run, cli):
    run(keep="summary")
    assert cli("pack", "out", "-o", "p.zip").status == 0
    done = cli("verify", "p.zip")
    assert (done.status, "wrong counts would not have been caught" in done.out) == (0, True)


@pytest.mark.parametrize("how", ["simulate", "file", "paper"])
def test_what_a_run_assumed_and_its_types_stay_as_they_were(write, cli, how):
    write("m.py", ASSUMING)
    keys = {
        "exhibits": {"all": {"table": {}}},
        "replications": 30,
        "cluster": "serial",
        "out": "out",
    }
    tests = ["m.py:own_side", "m.py:slope", "t"]
    if how == "paper":
        mcsim.run("dt2010/table1a", "dgp.beta=0,0.002", **keys)
    elif how == "file":
        mcsim.run(write("s.yaml", "dgp: m.py:pair"), "dgp.beta=0,1", tests=tests, **keys)
    else:
        cells = {"dgp.n,dgp.scale": [[10, 1], [12, 1.0], [14, 2.5]], "dgp.beta": [0, 1]}
        mcsim.simulate("m.py:pair", tests, sweep=cells, where="n + beta < 15", **keys)
    done = cli("pack", "out", "-o", "p.zip")
    assert (done.status, "warning" in done.err) == (0, False), done.err
    assert (unpacked("p.zip") / "store/exhibits/all.tex").read_text() == Path(
        "out/exhibits/all.tex"
    ).read_text()


def test_a_store_begun_under_another_hypothesis_is_told_early_and_the_remedy_works(write, cli):
    write("m.py", "def draw(rng, mu=0.0): return rng.normal(mu)\ndef z(y): return {'estimate': y}")
    study = ["run", "blank", "dgp=m.py:draw", "tests=[m.py:z]", "dgp.mu=0,1", "cluster=serial"]
    assert cli(*study, "replications=20", "out=out").status == 0
    study += ["replications=20", "hypothesis.mu=0"]
    assert "`mcsim pack` needs a new folder" in cli(*study, "out=out").err
    done = cli("pack", "out", "-o", "p.zip")
    assert (done.status, Path("p.zip").exists()) == (2, False)
    assert re.search("hypothesis has changed.* a `stream`, and run it in a new folder", done.err)
    assert cli(*study, "stream=paper", "out=new").status == 0
    assert cli("pack", "new", "-o", "p.zip").status == 0


def test_notes_that_are_worded_otherwise_are_named_and_do_not_stop_it(write, cli, monkeypatch):
    write("m.py", ASSUMING)
    keys = {"exhibits": {"all": {"table": {}}}, "replications": 30, "cluster": "serial"}
    mcsim.simulate("m.py:pair", ["m.py:own_side", "m.py:slope", "t"], out="out", **keys)
    # The package's study then states the side that the author's run only assumed.
    monkeypatch.setattr("mcsim.replication.references._SIDE_NOT_STATED", set())
    done = cli("pack", "out", "-o", "p.zip")
    assert (done.status, "the notes of all are worded otherwise" in done.err) == (0, True), done.err


def test_a_checkout_that_was_updated_since_its_install_is_refused(project, cli, monkeypatch):
    monkeypatch.setattr(mcsim, "__version__", "99.0")
    assert "but it was installed as" in cli("pack", project / "out", "-o", "p.zip").err
    assert not Path("p.zip").exists()


def run_again(own, *overrides):
    with chdir(own):
        assert main(["run", "study.yaml", *overrides]) == 0


def with_wrong_draws(own):
    rewrite_units(own / "out", scale_pvalues(0.5))
    shutil.rmtree(own / "out/surface.zarr")


def with_absolute_path(own):
    change(own / "code/model.py", '"data/', f'"{own}/data/')
    run_again(own)


REFUSED = {
    "Run them all with replications=1100": lambda own: run_again(
        own, "dgp.n=10", "replications=1100"
    ),
    "has changed or is gone": lambda own: change(own / "data/returns.txt", "0.13", "0.12"),
    "has no copy of the code": lambda own: shutil.rmtree(own / "out/code"),
    "code/model.py would hold the absolute path": with_absolute_path,
    "would fail its check. Different draws": with_wrong_draws,
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_package_that_would_not_hold_is_refused_and_nothing_is_written(own, cli, words):
    REFUSED[words](own)
    done = cli("pack", own / "out", "-o", "new/p.zip")
    assert (done.status, words in done.err) == (2, True), done.err
    assert not [*Path().glob("new/*")]


@pytest.mark.parametrize(
    "name", ["../escaped", "p/../../escaped", "{}/escaped", "..\\escaped", "link"]
)
def test_a_zip_cannot_write_outside_its_folder(project, cli, tmp_path, monkeypatch, name):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    with zipfile.ZipFile(shutil.copy(project / "paper.zip", "bad.zip"), "a") as archive:
        entry = zipfile.ZipInfo(name.format(tmp_path))
        entry.external_attr = (0o120777 if name == "link" else 0o100644) << 16
        archive.writestr(entry, "..")
    done = cli("verify", "bad.zip")
    assert (done.status, "points outside its folder" in done.err) == (2, True)
    assert [path.name for path in tmp_path.rglob("*escaped")] == []


def test_a_list_of_contents_cannot_point_outside_either(root, cli):
    data = json.loads((root / CONTENTS).read_text())
    data["left_out"] = {"../escaped": data["files"]["data/returns.txt"]}
    (root / CONTENTS).write_text(json.dumps(data))
    assert "which is outside it" in cli("verify", root, "--data", root / "data").err


def test_other_files_are_no_packages(cli, write):
    assert "cannot unpack" in cli("verify", write("notes.zip", "text")).err
    assert (
        "no package"
        in cli("verify", shutil.make_archive("other", "zip", write("d/f", "").parent)).err
    )


@needs_r
def test_a_stranger_follows_the_readme_in_a_new_environment(tmp_path):
    tests = "tests=[code/model.py:student,code/model.py:jittered,code/rival.R:rival]"
    make_project(project := tmp_path / "paper", tests, "replications=200")
    assert main(["pack", str(project / "out"), "-o", "p.zip"]) == 0
    tables = {path.name: path.read_bytes() for path in project.glob("out/exhibits/[!.]*")}
    shutil.rmtree(project)
    root = unpacked("p.zip")
    commands = "".join(re.findall(r"(?s)```sh\n(.*?)```", (root / "README.md").read_text()))
    # uv installs the same files as pip, in a tenth of the time.
    commands = commands.replace(
        "pip install", f"{Path(sys.executable).with_name('uv')} pip install"
    )
    clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = shell("bash", "-ec", f"{commands}\nwhich mcsim", cwd=root, env=clean)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"rival +(\d+) +\1 +0 +0", done.stdout)
    assert done.stdout.endswith(f"{root}/env/bin/mcsim\n")
    assert {path.name: path.read_bytes() for path in root.glob("rerun/exhibits/[!.]*")} == tables
