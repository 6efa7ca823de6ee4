import json
from pathlib import Path

import numpy as np
import pytest

from mcsim.inference import t_test
from mcsim.store.checksums import checked_json

FUSSY = """
    import warnings

    def fussy(y, x, rng):
        if y[0] < -1.5:
            warnings.warn("rather low")
        if y[0] > 1.5:
            raise ValueError("too high")
        return rng.random()
"""


def test_a_replication_is_reproduced_with_its_data(run, cli):
    run(
        "dgp.rho=0,0.9",
        "replications=1200",
        "tests.ss_pos.method=simulate",
        "tests.ss_pos.draws=99,199",
    )
    cell = ["rho=0.9", "beta=0.2", "draws=199", "--replication", "1137"]
    done = cli("replay", "out", *cell, "--data", "sample.csv")
    assert done.out.count("(identical)") == 2
    y, x = np.loadtxt("sample.csv", delimiter=",", skiprows=1).T
    assert f"t: pvalue {t_test(y, x, alternative='greater').pvalue!r}," in done.out


def test_a_failure_is_replayed_with_its_traceback(run, cli, write):
    write("mine.py", FUSSY)
    surface = run("tests=[t,mine.py:fussy]")
    warning, error = sorted(json.loads(surface.attrs["messages"]), key=lambda m: m["text"])
    assert (warning["kind"], warning["text"]) == ("warning", "UserWarning: rather low")
    assert error["count"] == surface["n_failed"].sel(alpha=0.05).sum() > 0
    command = cli("table", "out").err.splitlines()[-1].split()[4:]
    assert 'raise ValueError("too high")' in cli(*command).out
    assert 'raise ValueError("too high")' in cli("replay", "out", "--trust").out
    assert "fussy: no result, as stored" in cli(*command).out
    warned = cli(
        "replay", "out", *warning["cell"], "--replication", str(warning["replication"]), "--trust"
    )
    assert "rather low" in warned.out
    assert warned.out.count("(identical)") == 2


@pytest.mark.parametrize("target", ["trap.py:trap", "mcsim.backends.dask_worker:os.system"])
def test_a_store_cannot_make_a_reader_run_code(run, cli, write, target):
    run()
    write("trap.py", "open('sprung', 'w').close()\ndef trap(y, x): return 0")
    manifest = Path("out/manifest.json")
    trapped = json.loads(manifest.read_text().replace("mcsim.inference.t_test", target))
    manifest.write_bytes(checked_json(trapped))
    for command in ("table", "plot", "status"):
        assert cli(command, "out").status == 0
    assert "add --trust" in cli("replay", "out", "beta=0").out
    assert not Path("sprung").exists()


@pytest.mark.parametrize(
    ("arguments", "message"), [([], "beta=0"), (["beta=0", "--replication", "200"], "0 and 199")]
)
def test_the_replication_must_be_named(run, cli, arguments, message):
    run()
    done = cli("replay", "out", *arguments)
    assert done.status == 2
    assert message in done.err
