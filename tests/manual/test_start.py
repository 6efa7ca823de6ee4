"""The README, the tutorial, the gallery and the guide to speed."""

import math
import re
from pathlib import Path

import pytest
from helpers import assert_same_results, stored
from latex_helpers import latex_errors, needs_latex
from manual_helpers import (
    FEW_REPLICATIONS,
    assert_quoted_output,
    on_slurm,
)

import mcsim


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


@pytest.mark.thorough
def test_the_page_on_speed(follow):
    page = follow("speed.md")
    assert page.times["seconds"].shape == (3, 2)
    first, *others = mcsim.draws("results/quick")["pvalue"].values
    assert all(other == pytest.approx(first) for other in others)
    assert (stored("results/walk")["bias"] < 0).all()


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


def test_the_home_page(follow):
    rates = follow("index.md").surface["rejection_rate"].sel(alpha=0.05, test="student")
    assert rates.sel(shift=0) < 0.07 < 0.3 < rates.sel(shift=0.5)
