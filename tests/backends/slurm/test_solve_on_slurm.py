"""A submitted search for a sample size gives the answer of a serial one."""

from pathlib import Path

from slurm_helpers import BACK_ENDS, ON_SLURM

pytestmark = ON_SLURM


@BACK_ENDS
def test_it_can_be_submitted(study, cli, back_end):
    words = ["predictive", "dgp.beta=0.2", "tests=[t]", "replications=300", "--between", "10,200"]
    assert cli("solve", *words, "cluster=serial", "out=serial", "-o", "serial.csv").status == 0
    site = [f"cluster={back_end}", "cluster.workers=1", "out=out", "-o", "submitted.csv"]
    done = cli("submit", "solve", *words, *site)
    assert done.status == 0, done.err
    assert study.ends() == "complete", study.logs()
    assert ",found," in Path("serial.csv").read_text()
    assert Path("submitted.csv").read_text() == Path("serial.csv").read_text()
