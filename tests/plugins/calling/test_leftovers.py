"""No cell or replication sees what another left behind, and caches keep working."""

import numpy as np
import pytest
from helpers import every_draw, unit_files

from mcsim import InputError, RunError
from mcsim.plugins.calling import leftovers

PRELUDE = """
import collections, dataclasses, functools, itertools, types
import numpy as np
import pandas as pd
from scipy import stats
import mcsim

def dgp(rng, n=5, effect=0.0): return rng.normal(effect, 1, n)
def method(y): return {"estimate": y.mean()}
"""

#: Code that replaces `dgp` or `method`, and where it keeps something.
LEAKS = {
    "default": (
        """
def dgp(rng, n=5, effect=0.0, settings={"mean": 0.0}):
    if effect:
        settings["mean"] = effect
    return rng.normal(settings["mean"], 1, n)
""",
        "the DGP dgp .* the default of `settings` in dgp",
    ),
    "global in a helper": (
        """
MEAN = 0.0
def note(effect):
    global MEAN
    MEAN = effect or MEAN
def dgp(rng, n=5, effect=0.0):
    note(effect)
    return rng.normal(MEAN, 1, n)
""",
        "the global `MEAN`",
    ),
    "memo with too short a key": (
        """
MEANS = {}
def dgp(rng, n=5, effect=0.0):
    return rng.normal(MEANS.setdefault(n, effect), 1, n)
""",
        "the global `MEANS`",
    ),
    "result of a cache": (
        """
@functools.lru_cache
def zeros(n): return np.zeros(n)
def dgp(rng, n=5, effect=0.0):
    means = zeros(n)
    if effect:
        means[0] = effect
    return rng.normal(means)
""",
        "the global `zeros`",
    ),
    "frame": (
        """
DESIGN = pd.DataFrame({"mean": np.zeros(5)})
def dgp(rng, effect=0.0):
    if effect:
        DESIGN["mean"] = effect
    return rng.normal(DESIGN["mean"])
""",
        "the global `DESIGN`",
    ),
    "array in a batched DGP": (
        """
MEANS = np.zeros(5)
@mcsim.batched
def dgp(rng, size, effect=0.0):
    MEANS[:] += effect
    return rng.normal(MEANS, size=(size, 5))
""",
        "the global `MEANS`",
    ),
    "closure": (
        """
def make():
    calls = 0
    def method(y):
        nonlocal calls
        calls += 1
        return {"estimate": y.mean() / calls}
    return method
method = make()
""",
        "the test method .* the enclosed variable `calls`",
    ),
    "warm start in an instance, beside a harmless log": (
        """
LOG = []
@dataclasses.dataclass(slots=True)
class Fit:
    start: float = 0.0
    def __call__(self, y):
        LOG.append(1)
        self.start = (self.start + y.mean()) / 2
        return {"estimate": self.start}
method = Fit()
""",
        "behind in the object Fit, so",
    ),
    "class": (
        """
class Limits:
    largest = 0.0
def method(y):
    Limits.largest = max(Limits.largest, y.max())
    return {"estimate": Limits.largest}
""",
        "an attribute of the class Limits",
    ),
    "library's object": (
        """
LAW = stats.norm(loc=0.0)
def dgp(rng, effect=0.0):
    if effect:
        LAW.kwds["loc"] = effect
    return LAW.rvs(5, random_state=rng)
""",
        "the global `LAW`",
    ),
    "iterator": (
        """
NUMBERS = itertools.count()
def dgp(rng, effect=0.0): return rng.normal(next(NUMBERS), 1, 5)
""",
        "the global `NUMBERS`",
    ),
    "from the DGP to a method": (
        """
LAST = types.SimpleNamespace(truth=0.0)
def dgp(rng, effect=0.0):
    LAST.truth = rng.normal()
    return rng.normal(LAST.truth, 1, 5)
def method(y): return {"estimate": y.mean() - LAST.truth}
""",
        "the test method .* the global `LAST`",
    ),
}

HARMLESS = {
    "memo": """
ROOTS = {}
def method(y, known={}):
    return {"estimate": y.sum() / known.setdefault(len(y), ROOTS.setdefault(len(y), len(y)))}
""",
    "cache": """
@functools.cache
def ones(n): return np.ones(n)
def method(y): return {"estimate": (y * ones(len(y))).mean()}
""",
    "model that is fitted from scratch": """
class Model:
    def fit(self, y):
        self.mean_ = y.mean()
        return self
MODEL = Model()
def method(y): return {"estimate": MODEL.fit(y).mean_}
""",
    "buffer": """
BUFFER = np.empty(5)
def dgp(rng, n=5, effect=0.0):
    BUFFER[:] = rng.normal(effect, 1, n)
    return BUFFER
""",
    "sample that is changed": """
def method(y):
    mean = y.mean()
    y -= mean
    return {"estimate": mean}
""",
}


@pytest.fixture(autouse=True)
def checks_whatever_the_load(monkeypatch):
    monkeypatch.setattr(leftovers, "_COSTLY", np.inf)
    monkeypatch.setattr(leftovers, "_IN_TRIAL", (np.inf, 0))
    monkeypatch.setattr(leftovers, "_IN_RUN", (np.inf, 0))


@pytest.fixture
def study(simulate, write):
    def study(code, *overrides, **keys):
        write("own.py", PRELUDE + code)
        keys = {"sweep": {"dgp.effect": [0, 0.5]}, "replications": 20, "stream": "s"} | keys
        tests = {"method": "own.py:method", "again": "own.py:method"}
        return simulate("own.py:dgp", tests, *overrides, **keys)

    return study


@pytest.mark.parametrize("kind", LEAKS)
def test_a_leftover_is_named_before_any_work(study, tmp_path, kind):
    code, named = LEAKS[kind]
    with pytest.raises(InputError, match=named) as caught:
        study(code)
    assert "rng" not in str(caught.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("kind", ["default", "closure"])
def test_it_is_found_in_a_child_process_too(study, kind):
    with pytest.raises(InputError, match=LEAKS[kind][1]):
        study(LEAKS[kind][0], time_limit=100)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", HARMLESS)
def test_state_that_changes_no_result_is_allowed(study, kind):
    expected = study("", out="plain")["mean"]
    np.testing.assert_allclose(study(HARMLESS[kind])["mean"], expected)


@pytest.mark.parametrize(
    "cluster", ["serial", pytest.param({"name": "local", "workers": 1}, marks=pytest.mark.thorough)]
)
def test_a_cell_that_no_trial_draws_stops_the_run(study, cluster, monkeypatch):
    # A pause could make the cell that leaks look cheapest. It would run last, and harm none.
    monkeypatch.setattr("mcsim.execution.trial.timing._SECONDS_FOR_CELLS", -1)
    monkeypatch.setattr("mcsim.execution.plan.planning.Plan.pilot", lambda _: None)
    code = LEAKS["default"][0].replace("if effect:", "if effect == 0.2:")
    with pytest.raises(RunError, match="the default of `settings`"):
        study(code, "dgp.effect=0,0.1,0.2,0.3", hypothesis={"effect": 0}, cluster=cluster, sweep={})
    assert not unit_files("out")


def noise(rng, effect=0.0):
    return rng.normal(effect, 1, 5)


def mean(y):
    return {"estimate": y.mean()}


class Running:
    total = 0.0


def scale(y, v):
    v *= 2
    return {"estimate": y.mean() * np.sum(v)}


def pop(y, v):
    return {"estimate": y.mean() * v.pop("by", 1)}


def add(y, v):
    v.total += y.mean()
    return {"estimate": v.total}


@pytest.mark.parametrize(
    ("method", "value", "named"),
    [
        (scale, np.ones(2), "its option `v`"),
        (scale, [1.0], "its option `v`"),
        (pop, {"by": 2}, "its option `v`"),
        (add, Running(), "the object Running"),
    ],
)
def test_an_option_that_is_changed_in_place_is_named(simulate, method, value, named):
    before = repr(getattr(value, "__dict__", value))
    with pytest.raises(InputError, match=named):
        simulate(noise, {"m": method}, **{"tests.m.v": value})
    assert repr(getattr(value, "__dict__", value)) == before


def test_an_option_that_is_sorted_in_place_leaves_the_study_alone(simulate):
    def first(y, lags):
        lags.sort()
        return {"estimate": lags[0] + y[0]}

    surface = simulate(noise, [first], sweep={"tests.first.lags": [[2, 1], [4, 3]]})
    assert surface["lags"].values.tolist() == ["[2,1]", "[4,3]"]


def test_a_class_may_add_its_effect_to_the_shocks_in_place(simulate):
    class Shifted:
        shared, null = ("effect",), {"effect": 0}

        def __init__(self, effect=0.0):
            self.effect = effect

        def draw(self, rng, size):
            return rng.normal(size=(size, 5))

        def assemble(self, shocks):
            shocks += self.effect
            return shocks

    means = simulate(Shifted, [mean], sweep={"dgp.effect": [1, 2, 0]})["mean"].values[0, 0]
    np.testing.assert_allclose(means - means[-1], [1, 2, 0])


def test_what_one_study_leaves_in_the_session_does_not_reach_the_next(simulate):
    settings = {"mean": 0.0}

    def dgp(rng, effect=0.0):
        if effect:
            settings["mean"] = effect
        return rng.normal(settings["mean"], 1, 5)

    simulate(dgp, [mean], "dgp.effect=1", out="alternative")
    with pytest.raises(InputError, match="`settings`"):
        simulate(dgp, [mean], out="null")
    assert settings == {"mean": 0.0}


def test_checks_leave_no_trace_and_code_without_state_gets_none(simulate, monkeypatch):
    def logged(log):
        return lambda y: log.append(y[0]) or {"estimate": y[0]}

    checks, check = [], leftovers.Watch._check
    monkeypatch.setattr(leftovers.Watch, "_check", lambda *a: checks.append(check(*a)))
    monkeypatch.setattr("mcsim.plugins.calling.contract._SECONDS_A_CHECK", 0)
    monkeypatch.setattr("mcsim.execution.trial.timing._TIMED_SECONDS", np.inf)
    simulate(noise, [mean], out="plain")
    assert not checks
    simulate(noise, {"m": logged(watched := [])}, out="watched", stream="s")
    assert checks
    monkeypatch.setattr(leftovers.Watch, "is_on", False)
    simulate(noise, {"m": logged(unwatched := [])}, out="unwatched", stream="s")
    assert watched == unwatched
    assert [*every_draw("watched").values()] == [*every_draw("unwatched").values()]
