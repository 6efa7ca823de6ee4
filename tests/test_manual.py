"""The manual's code blocks, run as a reader would run them."""

import math
import os
import re
import runpy
import shlex
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import LocalCluster
from helpers import ROOT, assert_same_results, margin, needs_r, stored, wait_for
from latex_helpers import latex_errors, needs_latex
from slurm_helpers import ON_SLURM

import mcsim
from mcsim.backends.slurm.folder import JobFolder

PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}
#: Programs in the manual that .ci/run itself runs, around the tests.
SET_UP = {"make", "pip", "slurm/local-cluster.sh", "sinfo"}
#: What a command gets instead of the 10,000 or more replications that a page asks for.
FEW_REPLICATIONS = 600


def blocks_of(page):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(r"^```(\w*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def commands_in(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return [words for words in lines if words[0] not in SET_UP]


def on_slurm(test):
    for mark in ON_SLURM:
        test = mark(test)
    return test


def job_folders():
    return [JobFolder(path.parent.absolute()) for path in Path().glob("results/*/slurm")]


def jobs_are_gone():
    time.sleep(0.3)
    return all(job.is_gone for folder in job_folders() for job in folder.queue.jobs())


@pytest.fixture
def follow(cli, write, monkeypatch, tmp_path, capsys):
    """Save each block of a page that names a file, and run the others in order."""
    monkeypatch.syspath_prepend(tmp_path)

    def command(program, *arguments):
        if program == "export":
            name, value = arguments[0].split("=")
            if name != "SLURM_CONF":
                monkeypatch.setenv(name, value.replace("$PWD", os.fspath(tmp_path)))
            return ""
        if program == "sed":
            return subprocess.check_output([program, *arguments], text=True)
        assert program == "mcsim"
        few = f"replications={FEW_REPLICATIONS}"
        done = cli(*(re.sub(r"^replications=\d{5,}$", few, word) for word in arguments))
        assert done.status == 0, done.err
        if arguments[0] == "submit":
            wait_for(jobs_are_gone)
        return done.out + done.err

    def follow(page, wanted=lambda line: "mcsim submit" not in line):
        printed, names = [], {}
        for language, code in blocks_of(page):
            if file := re.match(r"# (\S+\.\w+)\n", code):
                write(file[1], code)
            elif language == "python" and wanted(code):
                names |= runpy.run_path(os.fspath(write("script.py", code)), run_name="__main__")
                printed.append(capsys.readouterr().out)
            elif language == "sh":
                chosen = (words for words in commands_in(code) if wanted(" ".join(words)))
                printed += [command(*words) for words in chosen]
        return SimpleNamespace(printed="\n".join(printed), **names)

    yield follow
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)
    for folder in job_folders():
        folder.queue.cancel_all()


def assert_quoted_output(page, printed):
    (quoted,) = (code for language, code in blocks_of(page) if language == "text")
    assert " ".join(quoted.split()) in " ".join(printed.split())


def numbers_in(printed):
    return [float(text) for text in re.findall(r"-?\d+\.\d*(?:e-?\d+)?", printed)]


@pytest.mark.parametrize("page", sorted(PAGES))
def test_a_page_with_examples_is_followed_here(page):
    has_examples = any(
        language == "python" or (language == "sh" and commands_in(code))
        for language, code in blocks_of(page)
    )
    assert has_examples == (f'follow("{page}"' in Path(__file__).read_text(encoding="utf-8"))
    assert not any(language == "text" and "mcsim " in code for language, code in blocks_of(page))


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = PAGES[page].parent / (file or page)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{file}#{anchor}"


@pytest.mark.thorough
def test_the_readme(follow):
    follow("README.md")
    power = stored("results/tails")["rejection_rate"].sel(alpha=0.05, shift=0.75)
    gain = power.sel(test="wilcoxon") - power.sel(test="student")
    assert gain.sel(df=1) > 0.25
    assert abs(gain.sel(df=30)) < 0.03
    assert Path("results/tails/figure.png").exists()


@on_slurm
def test_the_readme_on_a_cluster(follow, cli):
    follow("README.md", lambda line: "mcsim submit" in line)
    assert "complete" in cli("status", "results/tails").out
    assert (stored("results/tails")["n_ok"] == FEW_REPLICATIONS).all()


@pytest.mark.thorough
def test_the_tutorial(follow):
    page = follow("tutorial.md")
    assert_quoted_output("tutorial.md", page.printed)
    assert "computing 4,000 results" in page.printed  # The new φ alone: 4 cells of 2 methods.

    table = Path("size.tex").read_text(encoding="utf-8")
    assert r"\caption{Size at the 5\% level}" in table
    assert r"$\phi$ & slope & OLS & Newey-West" in table
    assert table.count(r"\\") == 1 + 2 * 3
    assert "Size-corrected" in Path("power.tex").read_text(encoding="utf-8")
    assert "Coverage" in Path("intervals.tex").read_text(encoding="utf-8")
    assert Path("size.pdf").read_bytes().startswith(b"%PDF")
    assert page.surface["alpha"].values.tolist() == [0.025]
    assert page.lags["lags"].values.tolist() == [4, 8, 16]


@on_slurm
def test_the_tutorial_on_a_cluster(follow, cli):
    steps = ("mcsim run hac.yaml", "mcsim submit", "mcsim status")
    page = follow("tutorial.md", lambda line: line.startswith(steps))
    assert re.search("state +complete", page.printed)
    same = ["hac.yaml", "dgp.phi=0,0.5,0.8", f"replications={FEW_REPLICATIONS}"]
    cli("run", *same, "cluster=serial", "out=fresh")
    assert_same_results("results/hac", "fresh")


@on_slurm
def test_the_slurm_page(follow, cli):
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "scheduler_file": "scheduler.json"},
        worker_dashboard_address="127.0.0.1:0",
    ):
        follow("slurm.md", lambda line: True)
    for out in ("array", "dask", "nodes"):
        assert_same_results(f"results/{out}", "results/big")
    assert "complete" in cli("status", "results/worst").out


def test_the_page_on_long_runs(follow):
    page = follow("long-runs.md")
    assert "stopped at max_core_hours=" in page.printed
    assert re.search("results/long +predictive +complete +100%", page.printed)


@pytest.mark.thorough
def test_the_page_on_shapes(follow):
    page = follow("shapes.md")
    assert "Family-wise error rate" in page.printed
    for name, truth in (("joint_coverage", 0.95**4), ("fwer", 1 - 0.95**2)):
        assert abs(page.surface[name] - truth) < margin(truth, 500)
    assert page.surface["peak_share"].to_pandas().idxmax() == "h=3"


@needs_r
@pytest.mark.thorough
def test_the_page_on_r(follow):
    assert re.search(r"hc +t\n", follow("r.md").printed)
    rates = mcsim.load("results/robust")["rejection_rate"].sel(test="hc", alpha=0.05)
    assert (rates.sel(type="HC0") >= rates.sel(type="HC3")).all()


@pytest.mark.thorough
def test_a_study_of_your_own(follow):
    page = follow("own-study.md")
    assert page.surface["test"].values.tolist() == ["fit", "fit.mean", "fit.median"]
    assert re.search(r"100 +10 +40 +heavy +0.6 +-0.0", page.printed)
    assert page.three["theta"].values.tolist() == [0.5, 0.9, 0.99]


@pytest.mark.thorough
def test_the_studies_page(follow):
    page = follow("studies.md")
    assert "DIFFERENT" not in page.printed
    assert stored("results/signs")["rho"].values.tolist() == [0, 0.5, 0.9]
    precise = stored("results/precise")
    assert (precise["mcse"] <= 0.02).all()
    for name in ("sample.csv", "power.tex", "power.pdf", "map.png", "results/signs/report.html"):
        assert Path(name).stat().st_size


@pytest.mark.thorough
def test_the_measures(follow):
    page = follow("measures.md")
    assert re.search(r"1 +10 +mean +\S+ \(\S+\)‡", page.printed)
    assert "Response surface" in page.printed
    assert len(Path("draws.csv").read_text().splitlines()) == 1 + 2 * 2 * 500


@pytest.mark.thorough
def test_the_verdict(follow):
    page = follow("verdict.md")
    assert "naive does not hold its 5% level" in page.printed
    assert re.search(r"naive +liberal +[12]\d\.\d \(1\.\d\) +0\.[45]", page.printed)
    assert_quoted_output("verdict.md", page.printed)
    assert re.search(r"cautious reaches a raw power of 80% .* at n = \d+", page.printed)
    assert "my_test" in Path("results/first/report.html").read_text(encoding="utf-8")


@pytest.mark.thorough
def test_the_plug_ins(follow):
    page = follow("plug-ins.md")
    assert "in_batches" in page.printed
    assert stored("results/study")["test"].values.tolist() == ["gentle", "harsh"]
    assert page.verdict["mean_gap"].sel(test="kendall").notnull()


def test_the_page_on_speed(follow):
    page = follow("speed.md")
    assert page.times["seconds"].shape == (3, 2)
    first, *others = mcsim.draws("results/quick")["pvalue"].values
    assert all(other == pytest.approx(first) for other in others)
    assert (stored("results/walk")["bias"] < 0).all()


@needs_latex
@pytest.mark.thorough
def test_the_page_on_journals(follow):
    assert "warning" not in follow("journal.md").printed
    sources = {
        path.stem: path.read_text("utf-8") for path in Path().glob("results/*/exhibits/*.tex")
    }
    Path("power.pdf").write_bytes(Path("results/means/exhibits/power.pdf").read_bytes())
    assert latex_errors("\n".join(sources.values())) == []
    assert r"\cmidrule(lr){3-4}\cmidrule(lr){5-8}\cmidrule(lr){9-12}" in sources["table1"]
    assert "B. Cauchy distribution" in sources["table1"]
    assert sources["robust"].count("max(HC3, conventional) &") == 3
    slope = mcsim.load("results/treated", measures=["empirical_se"]).sel(
        test="fit.slope", alpha=0.05
    )
    truth = (1 / 3 + slope["sd"] ** 2 / 27) ** 0.5
    assert (abs(slope["empirical_se"] - truth) < 4 * slope["empirical_se_mcse"]).all()
    for _, code in blocks_of("journal.md"):  # Each layout takes ten lines.
        assert code.partition("\nexhibits:\n")[2].partition("  power:")[0].count("\n") <= 10


def test_the_page_on_replication(follow):
    assert "Verified: all that was compared agrees." in follow("replication.md").printed


def test_the_safeguards(follow):
    page = follow("safeguards.md")
    assert (stored("results/legacy")["n_ok"] == 200).all()
    assert (page.surface["mean"] < -0.25).all()
    assert mcsim.history("results/resampled")["version"].tolist() == [1, 2, 1]


@pytest.mark.thorough
def test_the_page_on_edits(follow, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")  # Under xdist it is 80, which splits the quoted table.
    page = follow("edits.md")
    assert "The code of student on disk is newer" in page.printed
    assert "That leaves 4,000 results to compute" in page.printed
    assert_quoted_output("edits.md", page.printed)
    assert (stored("both")["n_ok"] == 4000).all()
    size = page.second["rejects"].sel(alpha=0.05).item()
    assert 0 < abs(size - 0.05) < math.sqrt(2) * margin(0.05, 2000)


@pytest.mark.thorough
def test_the_risk_page(follow):
    page = follow("risk.md")
    assert len(page.var) == 1000
    assert re.search(r"dynamic_quantile .* 1,?000 ", page.printed)
    assert not stored("results/own/backtests")["n_failed"].any()


@pytest.mark.thorough
def test_the_causality_page(follow):
    page = follow("causality.md")
    assert page.bounds.pvalue_lower <= page.bounds.pvalue
    assert page.two_steps.lower < page.two_steps.estimate < page.two_steps.upper
    assert not stored("results/nonlinear")["n_failed"].any()


@pytest.mark.thorough
def test_the_methods_page(follow):
    page = follow("methods.md")
    inverted, simulated = numbers_in(page.printed)[-2:]
    assert inverted == pytest.approx(simulated, abs=0.02)
    assert "envelope_full" in page.printed


@pytest.mark.thorough
def test_the_real_data_page(follow):
    page = follow("real-data.md")
    assert "1959Q2 to 2009Q3" in page.printed
    assert "Size and power on data like" in page.printed
    assert Path("region.png").exists()


def test_the_data_files_page(follow):
    page = follow("data-files.md")
    assert str(page.sample.dates[0]) == "1980Q1"
    assert "1960 to 2008" in page.printed
    assert page.both.frame.loc["2024-02-09":"2024-02-13", "tokyo"].tolist() == [229, 229, 231]


def test_the_page_on_least_squares(follow):
    size = follow("linear.md").surface["rejection_rate"].sel(alpha=0.05)
    assert abs(size.sel(test="cr1") - 0.09) < margin(0.09, 4000)
    assert abs(size.sel(test="wild_cluster") - 0.055) < margin(0.055, 4000)


def test_the_store_page(follow):
    assert follow("store.md").surface["test"].values.tolist() == ["t", "cd95"]


@pytest.mark.thorough
def test_the_papers_page(follow):
    follow("papers.md")
    assert "table1a" in "".join(path.read_text() for path in Path().rglob("scoreboard.csv"))


@pytest.mark.thorough
@needs_latex
def test_the_gallery_page(follow):
    page = follow("gallery.md")
    assert re.search(r"10 +30 +2 .*15\.9 \(0\.5\)", page.printed)
    tables = [Path(name).read_text(encoding="utf-8") for name in ("gaps.tex", "efficiency.tex")]
    assert "envelope\\_average" in tables[0]
    row = re.search(r"wilcoxon & [^&]* & ([\d.]+) {\[}([\d.]+), ([\d.]+)", tables[1])
    efficiency, low, high = map(float, row.groups())
    assert abs(efficiency - 3 / math.pi) < high - low < 0.5  # Pitman's, from few replications.
    n, low, high = map(int, re.search(r"average & (\d+) {\[}(\d+), (\d+)", tables[1]).groups())
    assert abs(n - (2.8016 / 0.4) ** 2) < 1 + high - low  # That of the two-sided z-test.
    assert latex_errors("".join(tables)) == []
