"""A new store without `stream` has the keys and the random numbers of release 0.2.0."""

import json
import runpy
import sys

import numpy as np
import pytest
from helpers import FIXTURES

RECORD = runpy.run_path(str(FIXTURES / "streams" / "record.py"))
RELEASED = json.loads(RECORD["RELEASED"].read_text())


def assert_as_released(study, released):
    now = RECORD["observed"](*study)
    assert (now["keys"], now["streams"]) == (released["keys"], released["streams"])
    np.testing.assert_allclose(now["draws"], released["draws"], rtol=1e-9)


@pytest.mark.parametrize("name", RELEASED["file"])
def test_code_in_a_file(name):
    assert_as_released(RECORD["file_studies"]()[name], RELEASED["file"][name])


@pytest.mark.parametrize("name", RELEASED["3.11"])
def test_live_code(name, monkeypatch):
    if RECORD["PYTHON"] not in RELEASED:
        pytest.skip("nothing was recorded under this Python")
    monkeypatch.setitem(sys.modules, "forms", None)
    assert_as_released(RECORD["live_studies"]()[name], RELEASED[RECORD["PYTHON"]][name])
