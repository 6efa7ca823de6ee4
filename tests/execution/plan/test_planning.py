"""Units follow measured times, so the plan must hold for any times that a machine may give."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.plan import pace
from mcsim.execution.plan.planning import Plan
from mcsim.execution.plan.rates import Costs
from mcsim.store.coverage import Work

SWEEPS = [
    ("dgp.beta=0",),
    ("dgp.beta=0,0.2",),
    ("dgp.beta=0,0.1,0.2", "dgp.n=20,500", "errors=normal,cauchy"),
    ("dgp.beta=0,0.2", "keep=summary"),
]


@cache
def grid_of(*sweep):
    words = ["tests=[t,white]", "cluster=serial", *sweep]
    return read_request("predictive", [*map(parse_override, words)]).grid


def plan_for(grid, start, stop, seconds, workers=1, preparation=0.0, longest=120.0):
    """`seconds` is what one observation costs the first test."""
    costs = Costs(1e-8, np.array([seconds, 1e-9]), [2, 2], {0: preparation})
    return Plan(grid, [Work(grid.distinct, (0, 1), start, stop)], costs, workers, longest)


@pytest.mark.parametrize("length", [1, 10, 100, 200, 1000, 2000])
def test_rounding_in_the_measured_times_does_not_change_the_units(length):
    """Thirty units of `length` are due, which a quotient of times may miss by a rounding error."""
    grid, replications = grid_of("dgp.beta=0"), 30 * length
    for total in np.random.default_rng(0).uniform(10, 100, 200):
        plan = plan_for(grid, 0, replications, total / (50 * replications))
        assert [unit.stop - unit.start for unit in plan.units()] == [length] * 30


def test_a_cell_is_not_prepared_again_for_a_remnant():
    """Preparing takes as long as 90 of the 100 replications."""
    plan = plan_for(grid_of("dgp.beta=0,1"), 0, 100, 1e-2 / 50, preparation=0.9)
    assert [(unit.start, unit.stop) for unit in plan.units()] == [(0, 100)] * 2


@settings(max_examples=200)
@given(
    sweep=st.sampled_from(SWEEPS),
    start=st.sampled_from([0, 1, 130, 1000]),
    count=st.integers(1, 300) | st.sampled_from([1500, 3000, 30_000]),
    log_seconds=st.floats(-10, -3),
    workers=st.sampled_from([1, 2, 3, 300]),
    preparation=st.sampled_from([0.0, 0.01, 1000.0]),
    longest=st.sampled_from([10.0, 120.0]),
)
def test_the_units_hold_each_missing_result_once(
    sweep, start, count, log_seconds, workers, preparation, longest
):
    grid = grid_of(*sweep)
    plan = plan_for(grid, start, start + count, 10**log_seconds, workers, preparation, longest)
    times = np.zeros((grid.distinct.max() + 1, start + count), int)
    for unit in plan.units():
        assert unit.evaluations > 0
        assert unit.variants == (0, 1)
        assert unit.stop <= start + count
        times[unit.scenarios, unit.start : unit.stop] += 1
    assert (times[grid.distinct, start:] == 1).all()
    assert times.sum() == len(grid.distinct) * count


def test_the_time_left_includes_the_cells_that_are_still_to_be_prepared(monkeypatch):
    monkeypatch.setattr(pace, "seconds_left", lambda arrivals, work, now: work)
    plan = plan_for(grid_of("dgp.beta=0,0.1,0.2"), 0, 100, 1e-9, preparation=20.0)
    left = pace.Pace(plan, 0, plan.evaluations).seconds_left()
    assert left == pytest.approx(60, rel=0.001)
