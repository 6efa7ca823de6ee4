"""`status` gives a time left from the very first units of several workers."""

from dataclasses import replace

import pytest
from helpers import unit_files

from mcsim.report.status import one_study as status
from mcsim.store.units import read_header


def test_a_first_cell_takes_the_time_of_its_calls(run):
    run()
    header = replace(read_header(unit_files("out")[0]), start=0, stop=100)
    calls = [[0.001, 0.001], [0.002, 0.002], [0.004, 0.004]]
    header = replace(header, cell_seconds=[None, 0.9], call_seconds=calls)
    assert status._with_all_times(header).cell_seconds == pytest.approx([0.7, 0.9])
