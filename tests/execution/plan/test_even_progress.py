"""An unfinished study has its share of every cell, and a dear cell goes to all the workers."""

import heapq
import os
from collections import Counter
from functools import cache

import numpy as np
import pytest
from helpers import assert_same_results, unit_files
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.backends.slurm.arrays import share_of
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.execution.plan.planning import Plan
from mcsim.execution.plan.rates import Costs
from mcsim.store.coverage import Work
from mcsim.store.units import read_header

TWELVE = ("dgp.beta=0,0.1", "dgp.n=20,100,500", "errors=normal,cauchy")
SWEEPS = [TWELVE, ("dgp.beta=0,0.1",), ("dgp.beta=0,0.1,0.2,0.3,0.4,0.5", "dgp.n=20,40,80,3000")]
UNEVEN = """
    import os, time

    def draw(rng, a=0):
        return {"y": rng.normal(size=5), "a": a}

    def fit(y, a):
        if a == int(os.environ["DEAR"]):
            time.sleep(0.03)
        return {"estimate": y.mean(), "process": os.getpid() * (os.environ["TELLS"] == "yes")}
"""


@cache
def grid_of(*sweep):
    words = ["tests=[t,white]", "cluster=serial", *sweep]
    return read_request("predictive", [*map(parse_override, words)]).grid


def plan_of(grid, replications, minutes, workers, dear=None):
    """Each worker has so many minutes. One cell may be 1,000 times as dear as its like."""
    sizes = grid.sample_sizes[grid.distinct].astype(float)
    if dear is not None:
        sizes[dear % len(sizes)] *= 1000
    each = 60 * minutes * workers / replications / sizes.sum()
    costs = Costs(0.0, np.array([each, 0.0]), [2, 2])
    if dear is not None:
        costs.unusual[int(grid.distinct[dear % len(sizes)])] = {0: each * sizes[dear % len(sizes)]}
    return Plan(grid, [Work(grid.distinct, (0, 1), 0, replications)], costs, workers)


def endings(units, workers):
    """Each goes to the worker that is free first."""
    free, ends = [0.0] * workers, []
    for unit in units:
        ends.append(free[0] + unit.seconds)
        heapq.heapreplace(free, ends[-1])
    return np.array(ends)


def least_share(grid, replications, units, ends):
    """Return the worst cell's part of its share, at any time after a tenth of the results."""
    held, least = np.zeros(grid.size), 1.0
    for place in np.argsort(ends):
        held[units[place].scenarios] += units[place].stop - units[place].start
        if (mean := held[grid.distinct].mean()) >= replications / 10:
            least = min(least, held[grid.distinct].min() / mean)
    return least


@pytest.mark.thorough
@given(
    sweep=st.sampled_from(SWEEPS),
    replications=st.sampled_from([500, 3500, 10_000, 200_000]),
    minutes=st.sampled_from([2, 30, 300]),
    workers=st.sampled_from([1, 2, 8, 40]),
    dear=st.none() | st.integers(0, 30),
)
def test_progress_is_even_and_no_worker_idles(sweep, replications, minutes, workers, dear):
    grid = grid_of(*sweep)
    plan = plan_of(grid, replications, minutes, workers, dear)
    units = list(plan.units())
    ends = endings(units, workers)
    assert least_share(grid, replications, units, ends) >= 0.5
    assert ends.max() <= 1.2 * plan.seconds / workers


@given(st.integers(1, 60), st.integers(1, 9))
def test_the_tasks_of_an_array_get_each_unit_once(count, tasks):
    shares = [share_of(list(range(count)), task, tasks) for task in range(tasks)]
    assert sorted(unit for share in shares for unit in share) == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


@pytest.mark.parametrize("tasks", [2, 3, 4])
def test_no_cell_waits_for_one_late_task(tasks):
    grid = grid_of(*TWELVE)
    own = share_of(list(plan_of(grid, 10_000, 30, tasks).units()), 0, tasks)
    held = Counter(cell for unit in own for cell in unit.scenarios.tolist())
    assert held.keys() == {*grid.distinct.tolist()}


@pytest.mark.thorough
@pytest.mark.parametrize(("cells", "dear"), [(8, 3), (300, 170)])
def test_a_dear_cell_goes_to_both_workers(simulate, write, monkeypatch, cells, dear):
    """The trial tries a few cells, and a pilot the many."""
    write("m.py", UNEVEN)
    monkeypatch.setenv("DEAR", str(dear))
    monkeypatch.setenv("TELLS", "yes")
    keys = {"sweep": {"dgp.a": list(range(cells))}, "cluster": "local"}
    simulate("m.py:draw", ["m.py:fit"], "cluster.workers=2", **keys)

    processes = Counter(mcsim.draws("out")["process"].sel(a=dear).values.ravel().tolist())
    assert os.getpid() not in processes
    assert processes.most_common(1)[0][1] <= 75


def test_waves_change_no_result(run, monkeypatch):
    words = ["dgp.n=20,60", "replications=2500"]
    run(*words, out="reference", tests=["t", lambda y, rng: rng.random()])
    monkeypatch.setattr("mcsim.execution.plan.planning._WORTH_WAVES", 0)
    monkeypatch.setattr("mcsim.execution.plan.planning._SHORTEST", 1e-4)
    monkeypatch.setattr("mcsim.execution.plan.waves._AFFORDABLE", 1e9)
    run(*words, tests=["t", lambda y, rng: rng.random()])
    assert min(read_header(path).stop for path in unit_files("out")) <= 50
    assert_same_results("out", "reference")
