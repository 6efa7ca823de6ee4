"""The author's samples are the same in jobs as in one process."""

from helpers import assert_same_results
from slurm_helpers import BACK_ENDS, ON_SLURM

pytestmark = ON_SLURM


@BACK_ENDS
def test_they_can_be_submitted(study, cli, back_end):
    words = ["sn2020/figure2_9", "setting=original", "tests=[cd95,t,white]", "dgp.rho=0.9"]
    assert cli("run", *words, "cluster=serial", "out=serial").status == 0
    assert cli("submit", *words, f"cluster={back_end}", "cluster.workers=1", "out=out").status == 0
    assert study.ends() == "complete", study.logs()
    assert_same_results("out", "serial")
