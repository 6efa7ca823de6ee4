"""What `mcsim status` makes of the logs of a real site, which the test cluster cannot all give."""

import pytest

from mcsim.backends.slurm.diagnosis import diagnose
from mcsim.backends.slurm.folder import JobFolder

CANCELLED = "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00{} ***"


@pytest.mark.parametrize(
    ("logs", "words"),
    [
        ({}, "no job left a log"),
        ({"task-1_0": "slurmstepd: error: Detected 1 oom-kill event(s)"}, "mem_per_cpu"),
        ({"task-1_0": "OSError: [Errno 122] Disk quota exceeded"}, "Free some space"),
        ({"task-1_0": "Lmod has detected the following error"}, "cluster.modules"),
        ({"worker-2_0": CANCELLED.format(" DUE TO TIME LIMIT")}, "Raise cluster.time"),
        ({"worker-2_0": CANCELLED.format(" DUE TO PREEMPTION")}, "preempted"),
        ({"driver-1": CANCELLED.format("")}, "cancelled from outside"),
        ({"worker-2_0": CANCELLED.format("")}, "without a word"),
        ({"driver-1": "near the time limit", "worker-2_0": "mcsim: cannot join x"}, "slurm_array"),
        ({"task-1_0": "something \x1b[2J new"}, 'the last words were "something'),
    ],
)
def test_a_cause_and_its_remedy(write, tmp_path, logs, words):
    for name, text in logs.items():
        write(f"out/slurm/logs/{name}.log", text)
    found = diagnose(JobFolder(tmp_path / "out"))
    assert words in found
    assert found.isprintable()
