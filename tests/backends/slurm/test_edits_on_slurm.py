"""A submitted study survives an edit, and merges with a share that ran elsewhere."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from helpers import FIXTURES, at_5, unpack_store
from life_helpers import (
    TWO_TESTS,
    WITH_HARD_NULLS,
    Project,
    assert_same_numbers,
    estimates,
    imported,
    results_in,
    stream_line,
)
from slurm_helpers import BACK_ENDS, ON_SLURM

import mcsim

pytestmark = ON_SLURM


@BACK_ENDS
def test_only_the_edited_methods_are_computed_again(study, cli, back_end):
    (first := Project(stream=None).write()).run("out", first_replication=8)
    later = first.edited(remark="A typo.", draws=9, weight=5)
    site = [f"cluster={back_end}", "cluster.workers=1", "out=out", "first_replication=8"]
    done = cli("submit", *later.words(), *site)
    assert "Edited wild: its code has changed." in done.err
    assert "That leaves 48 results to compute" in done.err
    assert study.ends() == "complete", study.logs()
    assert results_in("out") == 72 + 48

    anywhere = later.edited(stream=stream_line(done.err))
    anywhere.run("start", replications=10, live=True)
    anywhere.run("fresh")
    assert cli("merge", "start", "out", "-o", "out").status == 0
    assert_same_numbers("out", "fresh")
    # A job's units know the file that it read.
    assert (
        "weighted: a file that it reads"
        in cli("run", *later.edited(weight=6).words(), *site, "--dry-run").err
    )

    # Neither a remark and a new name for the file, nor undoing the edits, needs a job.
    for same in (replace(later, remark="Another.", file="renamed"), first):
        done = cli("submit", *same.write().words(), *site)
        assert "all results are stored already" in done.err


@BACK_ENDS
def test_a_released_store_survives_an_edit_to_its_dgp_in_python(back_end, capsys):
    unpack_store("format2/draws")
    for name in ("design.yaml", "own_model.py"):
        shutil.copy(FIXTURES / name, name)
    before = mcsim.run("design.yaml", out="out", quiet=True)
    code = Path("own_model.py")
    code.write_text(code.read_text().replace("rng.normal(size=n2)", "rng.normal(size=n2) + 1"))
    with imported("own_model") as live:
        keys = {"dgp": live.groups, "cluster": back_end, "cluster.workers": 1}
        after = mcsim.run("design.yaml", out="out", **keys)
    assert "Edited the DGP groups" in capsys.readouterr().err
    # The samples are the same, so the gap between the means moves by just the edit.
    xr.testing.assert_allclose(after["mean"], before["mean"] - 1)
    xr.testing.assert_equal(after["rejection_rate"], before["rejection_rate"])
    assert json.loads(after.attrs["versions"])["python"] == sys.version.split()[0]
    assert mcsim.history("out")["version"].tolist() == [1, 2, 1]
    assert Path("out/slurm/logs").is_dir()


@BACK_ENDS
def test_no_view_mixes_the_versions_that_jobs_computed_and_each_can_be_dropped(
    study, cli, back_end
):
    def submit(project, c):
        site = [f"cluster={back_end}", "cluster.workers=1", "out=out"]
        exhibit = "+exhibits.means={table: {variable: mean, rows: c}}"
        assert cli("submit", *project.words(c=c), exhibit, *site).status == 0
        assert study.ends() == "complete", study.logs()

    def exported(out):
        assert cli("export", out, "-o", f"{out}.csv").status == 0
        return pd.read_csv(f"{out}.csv").query("c == 0").reset_index(drop=True)

    submit(first := Project().write(), c=(0, 1))
    assert "newer" not in cli("status", "out").out
    later = first.edited(shrink=3)
    assert "plain on disk is newer" in cli("status", "out").out
    assert "plain on disk is newer" in cli("table", "out").err

    # The job computes one of the two cells. The other must not show the earlier version.
    submit(later, c=(0,))
    later.run("fresh")
    assert "newer" not in cli("status", "out").out + cli("table", "out").err
    assert at_5(mcsim.load("out"), "n_ok").sel(test="plain").values.tolist() == [20, 0]
    assert np.isnan(estimates("out", "plain")[1]).all()
    pd.testing.assert_frame_equal(exported("out"), exported("fresh"))

    assert cli("drop", "out", "--old", "--yes").status == 0
    assert cli("drop", "out", "test=wild", "--yes").status == 0
    assert results_in("out") == 20 + 40
    submit(later, c=(0, 1))
    assert results_in("out") == 120
    assert_same_numbers("out", "fresh")
    fresh_table = mcsim.table("fresh", variable="mean", rows="c", format="csv")
    assert Path("out/exhibits/means.csv").read_text() == fresh_table


@BACK_ENDS
def test_no_verdict_or_figure_mixes_the_versions_that_jobs_computed(study, cli, write, back_end):
    def submit(*words):
        site = [f"cluster={back_end}", "cluster.workers=1", "out=out"]
        assert cli("submit", *words, "stream=paper", *site).status == 0
        assert study.ends() == "complete", study.logs()

    def plotted():
        """The rejection rates of `mine`, which is the first test."""
        return mcsim.plot("out", x="mu").axes[0].lines[0].get_ydata()

    write("s.yaml", WITH_HARD_NULLS)
    write("m.py", TWO_TESTS.format(0.01))
    submit("compare", "s.yaml")
    assert mcsim.verdict("out")["level_flag"].sel(test="mine") == "liberal"
    assert (plotted() > 0).all()

    # Now `mine` never rejects. Its earlier results are left in one cell, and in the hard nulls.
    write("m.py", TWO_TESTS.format(0.9))
    submit("s.yaml", "dgp.mu=0")
    np.testing.assert_array_equal(plotted(), [0, np.nan])
    assert mcsim.verdict("out")["level_flag"].sel(test="mine") == "conservative"

    submit("compare", "s.yaml")
    assert cli("compare", "s.yaml", "stream=paper", "out=fresh").status == 0
    xr.testing.assert_equal(mcsim.verdict("out"), mcsim.verdict("fresh"))


@BACK_ENDS
def test_a_submitted_second_stage_on_the_same_samples_is_told(study, cli, write, back_end):
    def is_told(out, *keys):
        site = [f"cluster={back_end}", "cluster.workers=1", f"out={out}"]
        done = cli("submit", *project.words(["weighted"]), "tests=[second.py:test]", *site, *keys)
        study.out = Path(out).absolute()
        assert study.ends() == "complete", study.logs()
        return "draws the same samples" in done.err

    (project := Project().write()).run("stage1")
    code = """
        import mcsim

        CRITICAL = float(mcsim.draws("stage1")["estimate"].sel(test="plain", c=0).quantile(0.95))

        def test(y): return {"reject": y.mean() > CRITICAL, "level": 0.05}
    """
    write("second.py", code)
    assert is_told("same")
    assert at_5(mcsim.load("same"), "rejection_rate").sel(c=0).item() == 1 / 20
    assert not is_told("other", "seed=2")
