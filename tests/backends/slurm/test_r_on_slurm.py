"""Code in R, with vectors for results, on a real SLURM."""

import re
from pathlib import Path

from helpers import assert_same_results, needs_r, unit_files, wait_for
from slurm_helpers import BACK_ENDS, ON_SLURM

import mcsim
from mcsim.backends.slurm.folder import JobFolder
from mcsim.store.units import read_header

pytestmark = [*ON_SLURM, needs_r]
MODEL = """
    source("helper.R")
    draw <- function(n = 8, mu = 0) data.frame(y = rnorm(n, mu), g = gl(2, n / 2))
    fit <- function(y, g) {
      if (nzchar(Sys.getenv("SLURM_JOB_ID"))) Sys.sleep(0.003)
      list(estimate = scale_of() * tapply(y, g, mean), pick = sample(c("a", "b"), 1))
    }
"""


@BACK_ENDS
def test_it_equals_a_serial_run_whatever_happens_to_the_files(cli, write, back_end):
    write("m.R", MODEL)
    write("helper.R", "scale_of <- function() 2")
    words = ["blank", "dgp=m.R:draw", "tests=[m.R:fit]", "dgp.mu=0,1", "replications=600"]
    mcsim.run(*words, "cluster=serial", "out=reference", quiet=True)
    done = cli("submit", *words, f"cluster={back_end}", "cluster.workers=2", "out=out")
    assert done.status == 0, done.err
    write("helper.R", "scale_of <- function() 3")
    wait_for(lambda: all(job.is_gone for job in JobFolder(Path("out").absolute()).queue.jobs()))
    assert {read_header(path).node for path in unit_files("out")} <= {"n1", "n2"}
    assert_same_results("out", "reference")


def test_doctor_sees_that_the_nodes_lack_r(cli, write):
    folder = Path("bin").absolute()
    write("bin/Rscript", "#!/bin/sh\nexit 127\n").chmod(0o755)
    done = cli("doctor", f"cluster.setup='export PATH={folder}:$PATH'")
    assert re.search("R +warning +this machine has R .*, and the nodes have none", done.out)
