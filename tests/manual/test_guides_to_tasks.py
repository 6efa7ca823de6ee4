"""The guides to the verdict, clusters, journals and real data, and the page on envelopes."""

import re
from pathlib import Path

import pytest
from distributed import LocalCluster
from helpers import assert_same_results
from latex_helpers import latex_errors, needs_latex
from manual_helpers import (
    assert_quoted_output,
    blocks_of,
    on_slurm,
)

import mcsim


@on_slurm
def test_the_slurm_page(follow, cli):
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "scheduler_file": "scheduler.json"},
        worker_dashboard_address="127.0.0.1:0",
    ):
        follow("cluster.md: .. Long runs", lambda line: True)
    for out in ("array", "dask", "nodes"):
        assert_same_results(f"results/{out}", "results/big")
    assert "complete" in cli("status", "results/worst").out


@pytest.mark.thorough
def test_the_page_on_long_runs(follow):
    page = follow("cluster.md: Long runs")
    assert "stopped at max_core_hours=" in page.printed
    assert re.search("results/long +predictive +complete +100%", page.printed)


@pytest.mark.thorough
def test_the_verdict(follow):
    page = follow("verdict.md")
    assert "naive does not hold its 5% level" in page.printed
    assert re.search(r"naive +liberal +[12]\d\.\d \(1\.\d\) +0\.[45]", page.printed)
    assert_quoted_output("verdict.md", page.printed)
    assert re.search(r"cautious reaches a raw power of 80% .* at n = \d+", page.printed)
    assert "my_test" in Path("results/first/report.html").read_text(encoding="utf-8")


def test_the_page_on_envelopes(follow):
    assert "envelope_full" in follow("envelopes.md").printed


@needs_latex
@pytest.mark.thorough
def test_the_page_on_journals(follow):
    assert (
        "warning"
        not in follow("journal.md: .. A replication package, and a referee's check").printed
    )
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


@pytest.mark.thorough
def test_the_page_on_replication(follow):
    assert (
        "Verified: all that was compared agrees."
        in follow("journal.md: A replication package, and a referee's check").printed
    )


@pytest.mark.thorough
def test_the_real_data_page(follow):
    page = follow("real-data.md: .. Data files")
    assert "1959Q2 to 2009Q3" in page.printed
    assert "Size and power on data like" in page.printed
    assert Path("region.png").exists()


def test_the_data_files_page(follow):
    page = follow("real-data.md: Data files")
    assert str(page.sample.dates[0]) == "1980Q1"
    assert "1960 to 2008" in page.printed
    assert page.both.frame.loc["2024-02-09":"2024-02-13", "tokyo"].tolist() == [229, 229, 231]
