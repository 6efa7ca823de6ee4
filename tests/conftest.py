import os
import textwrap
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

import mcsim
from mcsim.cli import main
from mcsim.core.process import tune_process

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
tune_process()


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, and sees no site profile of the developer's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", os.fspath(tmp_path / "config"))
    monkeypatch.setenv("XDG_STATE_HOME", os.fspath(tmp_path.with_name(f"{tmp_path.name}-state")))


@pytest.fixture
def run():
    """`mcsim.run` on a small predictive study, in this process unless told otherwise."""

    def run(*overrides, study="predictive", **keys):
        usual = ["cluster=serial", "out=out", "replications=200", "tests=[t,ss_pos]"]
        return mcsim.run(study, *usual, "dgp.beta=0,0.2", *overrides, quiet=True, **keys)

    return run


@pytest.fixture
def simulate():
    """`mcsim.simulate` on a few replications, in this process unless told otherwise."""

    def simulate(dgp, tests, *overrides, **keys):
        usual = {"cluster": "serial", "out": "out", "replications": 100, "quiet": True}
        return mcsim.simulate(dgp, tests, *overrides, **usual | keys)

    return simulate


@pytest.fixture
def whole_units(monkeypatch):
    """A pause of the machine in the trial would have a small study cut into many units."""

    def quick(evaluator, scenarios, costs):
        costs.sampling, costs.variants[:] = 1e-9, 1e-9

    monkeypatch.setattr("mcsim.execution.trial.preflight.time_methods", quick)
    monkeypatch.setattr("mcsim.execution.trial.preflight.time_each_cell", lambda *_: None)


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def cli(*arguments):
        capsys.readouterr()
        status = main([os.fspath(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return cli


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="count a skipped test as failed")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Thorough tests go first and one by one, so that no worker ends long after the others.

    A file's quick tests share kernels, so two workers on one file would wait while one compiles.
    """
    items.sort(key=lambda item: not item.get_closest_marker("thorough"))
    for item in items:
        if not (item.get_closest_marker("xdist_group") or item.get_closest_marker("thorough")):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--forbid-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[2]}"
    return report
