"""A submitted study survives an edit, and merges with a share that ran elsewhere."""

from life_helpers import Project, assert_same_numbers, results_in, stream_line
from slurm_helpers import BACK_ENDS, ON_SLURM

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
