import subprocess

import pytest
from slurm_helpers import BusyController, Study

from mcsim.backends.slurm.folder import JobFolder


@pytest.fixture(autouse=True)
def no_jobs_left(request, tmp_path):
    yield
    for folder in tmp_path.rglob("slurm") if request.node.get_closest_marker("slurm") else ():
        JobFolder(folder.parent).queue.cancel_all()


@pytest.fixture
def study(cli, write):
    return Study(cli, write)


@pytest.fixture
def controller(tmp_path, monkeypatch):
    return BusyController(tmp_path / "wrappers", monkeypatch)


@pytest.fixture
def disk(tmp_path):
    """A file system of its own at `disk`. The function changes its size."""
    (folder := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=50m", "tmpfs", folder], check=True)
    yield lambda size: subprocess.run(["mount", "-o", f"remount,size={size}", folder], check=True)
    for jobs in folder.rglob("slurm"):
        JobFolder(jobs.parent).queue.cancel_all()
    subprocess.run(["umount", "--lazy", folder], check=True)
