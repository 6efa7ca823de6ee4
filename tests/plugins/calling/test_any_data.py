"""A DGP may return anything, and a method takes its parts by name or the whole."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_results, at_5, every_draw, groups, margin, z_test
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.dgp import DGP
from mcsim.inference import cd95, t_test
from mcsim.plugins.calling import sampling


@dataclass
class Survey:
    answers: np.ndarray


class Parts(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    c: int


class Two(NamedTuple):
    a: np.ndarray
    b: object


def ones(rng, size=None):
    """One draw decides everything, so that each form can be checked against the same truth."""
    return np.multiply.outer(rng.random(size), np.arange(1.0, 4))


def second(values):
    return {"ratio": values[1] / values[0], "draw": values[0]}


FORMS = {
    "array": (lambda rng: ones(rng), second),
    "list": (lambda rng: list(ones(rng)), second),
    "object": (lambda rng: Survey(ones(rng)), lambda survey: second(survey.answers)),
    "part": (lambda rng: {"other": "text", "v": ones(rng)}, lambda v: second(v)),
    "parts in any order": (
        lambda rng: {"a": (v := ones(rng))[0], "b": v[1]},
        lambda b, a: second([a, b]),
    ),
    "keyword": (lambda rng: {"v": ones(rng)}, lambda *, v: second(v)),
    "part with a default": (lambda rng: {"v": ones(rng), "w": 1}, lambda w, v=None: second(v)),
    "whole mapping": (lambda rng: {"v": ones(rng)}, lambda data: second(data["v"])),
    "whole and a part": (lambda rng: {"v": ones(rng)}, lambda data, v: second(v + data["v"] * 0)),
    "named tuple": (lambda rng: Parts(ones(rng), None, 1), lambda a: second(a)),
    "named tuple of two": (lambda rng: Two(ones(rng), 1), lambda a, b: second(a * b)),
    "named tuple, swapped": (lambda rng: Two(ones(rng), np.ones(3)), lambda b, a: second(a)),
    "column": (lambda rng: pd.DataFrame({"v": ones(rng), "t": list("abc")}), lambda v: second(v)),
    "frame": (lambda rng: pd.DataFrame({"v": ones(rng)}), lambda frame: second(frame["v"])),
    "compiled": (lambda rng: {"v": ones(rng)}, numba.njit(lambda v: v[1] / v[0] / 4)),
    "batched method": (lambda rng: {"v": ones(rng)}, mcsim.batched(lambda v: second(v.T))),
    "batched whole": (lambda rng: {"v": ones(rng)}, mcsim.batched(lambda d: second(d["v"].T))),
    "batched columns": (
        lambda rng: pd.DataFrame({"v": ones(rng)}),
        mcsim.batched(lambda v: second(v.T)),
    ),
    "batched objects": (
        lambda rng: Survey(ones(rng)),
        mcsim.batched(lambda surveys: second(np.array([s.answers for s in surveys]).T)),
    ),
    "batched DGP": (mcsim.batched(lambda rng, size: {"v": ones(rng, size)}), lambda v: second(v)),
    "batched array": (mcsim.batched(lambda rng, size: ones(rng, size)), second),
    "batched list": (
        mcsim.batched(lambda rng, size: [Survey(row) for row in ones(rng, size)]),
        lambda survey: second(survey.answers),
    ),
    "both batched": (
        mcsim.batched(lambda rng, size: {"v": ones(rng, size)}),
        mcsim.batched(lambda v: second(v.T)),
    ),
    "ragged": (
        lambda rng: {"v": np.r_[ones(rng), np.zeros(rng.integers(3))]},
        mcsim.batched(lambda v: second(v.T)),
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize("form", FORMS)
def test_each_form_reaches_its_method(simulate, form):
    dgp, method = FORMS[form]
    surface = simulate(dgp, {"m": method}, replications=300, alpha=[0.05, 0.5]).sel(test="m")
    assert (surface["n_ok"] == 300).all()
    if form == "compiled":
        assert surface["rejection_rate"].values.tolist() == [0, 1]
        return
    assert (surface["ratio"] == 2).all()
    assert abs(at_5(surface, "draw") - 0.5) < 4 * np.sqrt(1 / 12 / 300)
    assert at_5(surface, "draw_mcse") == pytest.approx(np.sqrt(1 / 12 / 300), rel=0.15)


def test_scipys_tests_work_as_they_are(simulate):
    def normal(rng, size=20):
        return rng.normal(size=size)

    one = simulate(normal, [stats.shapiro], replications=300, sweep={"dgp.size": [10, 30]})
    assert abs(at_5(one) - 0.05).max() < margin(0.05, 300)
    two = simulate(groups, [stats.ttest_ind], "dgp.shift=-2", alternative="less", out="two")
    assert at_5(two) > 0.95


def test_a_class_may_assemble_any_data(simulate):
    @dataclass
    class Shifted(DGP):
        shift: float = 0.0
        shared = ("shift",)
        null = {"shift": 0}  # noqa: RUF012

        def draw(self, rng, size):
            return rng.normal(size=(2, size, 10))

        def assemble(self, shocks):
            return {"a": shocks[0] + self.shift, "b": shocks[1]}

    surface = simulate(Shifted, [z_test], "dgp.shift=0,3")
    assert surface["is_null"].values.tolist() == [True, False]
    assert at_5(surface, shift=3) == 1


def frame(rng, n=30):
    x = rng.normal(size=n)
    kind = pd.Categorical(rng.choice(["u", "v"], n))
    return pd.DataFrame(
        {"y": rng.normal(size=n), "x": x, "gap": np.where(x > 0, np.nan, x)}
    ).assign(kind=kind, name="text")


def test_missing_values_and_text_are_data(simulate):
    def shares(gap, kind, name):
        return {"missing": gap.isna().mean(), "u": (kind == "u").mean(), "text": name[0] == "text"}

    surface = simulate(frame, [shares]).sel(test="shares", alpha=0.05)
    assert (surface["n_ok"], surface["text"]) == (100, 1)
    assert abs(surface["missing"] - 0.5) < margin(0.5, 3000)
    assert abs(surface["u"] - 0.5) < margin(0.5, 3000)


@pytest.mark.parametrize(
    "dgp", [frame, lambda rng: {"x": rng.normal(size=(30, 1)), "y": rng.normal(size=30)}]
)
def test_built_in_tests_take_y_and_x_from_any_data(simulate, dgp):
    def by_hand(y, x):
        y, x = np.asarray(y), np.asarray(x)
        same_dates = mcsim.inference.causality.granger_f(y, x)
        return {"t": t_test(y, x, intercept=True), "cd95": cd95(y, x), "granger_f": same_dates}

    import mcsim.inference.causality

    tests = {"t": {"intercept": True}, "cd95": None, "granger_f": None, "hand": by_hand}
    rates = simulate(dgp, tests, alternative="two-sided", alpha=[0.1, 0.3, 0.6])["rejection_rate"]
    np.testing.assert_array_equal(rates[:3], rates[3:])


def vandalise(data):
    values = data.answers if isinstance(data, Survey) else data
    if isinstance(values, pd.DataFrame):
        values.loc[:, "v"] = 0.0
        values["new"] = 1
    elif isinstance(values, dict):
        values["v"][:] = 0
        values["nested"]["list"].clear()
    else:
        values[:] = 0
    return {"done": 1}


def total(data):
    values = data.answers if isinstance(data, Survey) else data
    if isinstance(values, dict):
        return {"total": np.sum(values["v"]) + len(values["nested"]["list"])}
    return {"total": np.sum(np.asarray(values))}


@pytest.mark.thorough
@pytest.mark.parametrize(
    "dgp",
    [
        lambda rng: ones(rng),
        lambda rng: Survey(ones(rng)),
        lambda rng: pd.DataFrame({"v": ones(rng)}),
        lambda rng: {"v": ones(rng), "nested": {"list": [1, 2]}},
        mcsim.batched(lambda rng, size: ones(rng, size)),
    ],
)
def test_no_method_changes_what_another_sees(simulate, dgp):
    alone = at_5(simulate(dgp, [total], out="alone"), "total", test="total")
    assert at_5(simulate(dgp, [vandalise, total]), "total", test="total") == alone > 1


def test_a_dgp_may_fill_the_same_array_again(simulate):
    def refilling(rng, buffer=np.zeros(3)):  # noqa: B008
        buffer[:] = ones(rng)
        return {"values": buffer}

    assert at_5(simulate(refilling, [second]), "draw_mcse") > 0.02


@pytest.mark.parametrize("pack", [list, np.array, tuple])
def test_two_of_anything_are_still_a_pair_to_a_method_of_two(simulate, pack):
    def pair(rng):
        x = rng.normal(size=20)
        return pack([2 * x, x])

    def slope(y, x):
        return {"estimate": y @ x[:, 0] / (x**2).sum()}

    assert at_5(simulate(pair, [slope]), "mean") == pytest.approx(2)


def test_an_array_of_two_rows_is_whole_to_a_method_of_one(simulate):
    surface = simulate(lambda rng: rng.random((2, 5)), {"rows": lambda table: {"rows": len(table)}})
    assert at_5(surface, "rows") == 2


def test_large_samples_are_drawn_a_few_at_a_time(simulate, monkeypatch):
    simulate(groups, [z_test], out="whole")
    sizes, gather = [], sampling.Sampler._gather
    monkeypatch.setattr(sampling, "_BYTES_AT_ONCE", 4000)
    monkeypatch.setattr(
        sampling.Sampler, "_gather", lambda *given: sizes.append(len(given[1])) or gather(*given)
    )
    simulate(groups, [z_test])
    assert max(sizes) < 10
    assert_same_results("out", "whole")


def test_failures_of_a_dgp_and_changes_of_form_cost_only_their_rows(simulate):
    def moody(rng):
        u = rng.random()
        if u > 0.97:
            raise ValueError("no sample")
        return {"w": u} if u > 0.94 else None if u > 0.91 else {"u": u, "one": 1}

    def keep(u, one):
        return {"u": u}

    for count in (130, 600):
        surface = simulate(moody, [keep], replications=count, seed=3)
    texts = " ".join(message["text"] for message in json.loads(surface.attrs["messages"]))
    assert all(text in texts for text in ("no sample", "returned None", "needs `one`"))
    (values,) = map(np.frombuffer, every_draw("out").values())
    assert np.nanmax(values) < 0.91
    assert abs(np.isnan(values).mean() - 0.09) < margin(0.09, 600)
    simulate(moody, [keep], replications=600, seed=3, out="fresh")
    assert_same_results("out", "fresh")


def normal(rng):
    return rng.normal(size=5)


@pytest.mark.parametrize(
    ("dgp", "method", "message"),
    [
        (lambda rng: (normal(rng),) * 3, "t", r'returned 3 values. .* \{"y": y, "x": x, "z": z\}'),
        (lambda rng: (normal(rng), np.ones(7)), z_test, r'\(5,\) and \(7,\).*\{"a": a, "b": b\}'),
        (lambda rng: (normal(rng), list("abcde")), "t", "in numbers"),
        (lambda rng: None, "t", "returned None. Return the sample"),
        (lambda rng: (v for v in normal(rng)), second, "cannot be copied"),
        (lambda n=5: np.ones(n), second, "must take a NumPy Generator called rng"),
        (mcsim.batched(lambda rng: 1), second, r"\(rng, size, n=50\)"),
        (mcsim.batched(lambda rng, size: {"v": normal(rng)}), second, "v with shape .* first axis"),
        (groups, "t", "needs `y`, but the DGP returns the parts a, b"),
        (normal, "t", "needs `y`, but the DGP returns one array"),
        (lambda rng: {"y": normal(rng), "x": [1, 2]}, "t", r"shapes \(5,\) and \(2,\)"),
        (groups, lambda a, c: 0.5, "needs `c`, but the DGP returns the parts a, b"),
        (groups, lambda y, x: 0.5, "needs `x`, but the DGP returns the parts a, b"),
        (groups, stats.shapiro, r"returns the parts a, b. shapiro\(x"),
        (groups, lambda: 0.5, "must take the sample first"),
        (groups, {"name": lambda a, b=1: 0.5, "b": 2}, "gets b from the DGP"),
        (lambda rng: {"a": normal(rng), "b": np.random.default_rng().random()}, z_test, "one seed"),
        (lambda rng: Survey(np.random.default_rng().random(2)), second, "one seed"),
        (lambda rng: frame(np.random.default_rng()), second, "one seed"),
    ],
)
def test_a_wrong_form_is_refused_with_the_right_one(simulate, tmp_path, dgp, method, message):
    label = getattr(method, "__name__", "m").strip("<>")
    with pytest.raises(InputError, match=message):
        simulate(dgp, {label: method})
    assert not any(tmp_path.iterdir())


MODEL = """
    import numpy as np, pandas as pd
    from scipy import stats

    class Box:
        def __init__(self, frame):
            self.frame = frame

        def __repr__(self):
            return "a box"

    def panel(rng, n=12, law=stats.norm(), effect=0.0):
        y = effect + law.rvs(n, random_state=rng)
        y[0] = np.nan
        frame = pd.DataFrame({"y": y, "id": list("ab") * (n // 2)})
        return {"box": Box(frame), "z": rng.random((2, 2))}

    def fit(box, z, rng, trim=1):
        assert isinstance(box, Box)
        y = box.frame["y"][trim:]
        if z[0, 0] > 0.9:
            raise ValueError("singular")
        own = {"estimate": y.mean(), "se": y.sem(), "pvalue": rng.random()}
        median = {"estimate": y.median() if z[0, 1] < 0.9 else np.nan}
        return {"mean": own, "median": median, "k": trim}
"""
STUDY = """
    dgp: model.py:panel
    tests: {fit: {name: "model.py:fit", estimand: effect}}
    hypothesis: {effect: 0}
    sweep:
      dgp.law: {heavy: {_target_: scipy.stats.t, df: 3}, light: {_target_: scipy.stats.norm}}
      dgp.n,c: [[8, 0], [8, 4], [16, 0], [16, 4]]
    derive: {dgp.effect: c / n, tests.fit.trim: n // 8}
    where: law == "heavy" or n > 8
    replications: 40
"""


@pytest.mark.thorough
def test_all_of_it_is_the_same_on_dask_and_replays(cli, write):
    write("model.py", MODEL)
    write("study.yaml", STUDY)
    assert cli("run", "study.yaml", "cluster=serial", "out=serial").status == 0
    mcsim.run("study.yaml", "cluster.workers=1", out="dask", quiet=True)
    assert_same_results("dask", "serial")
    assert mcsim.load("dask").attrs["messages"] == mcsim.load("serial").attrs["messages"]

    failure = cli("replay", "dask", "--trust").out
    assert "DIFFERENT" not in failure
    command = next(line for line in cli("table", "dask").err.splitlines() if "To see" in line)
    assert cli(*command.split()[4:]).out == failure
    cell = ["law=light", "n=16", "c=4", "--replication", "3", "--trust"]
    replayed = cli("replay", "dask", *cell).out
    assert replayed.count("(identical)") == 7
    assert "fit: k 2.0" in replayed
    assert "box,z1,z2\n" in replayed
    assert "leaves out" in cli("replay", "dask", "law=light", "n=8", "c=0").err


@pytest.mark.thorough
@pytest.mark.parametrize("as_mapping", [False, True])
def test_stacking_leaves_each_sample_as_it_was_drawn(simulate, as_mapping):
    """Arrays that are alike are stacked, which must convert none and share none."""

    def draw(rng, mixed=False):
        values = np.arange(4, dtype=np.int8 if not mixed or rng.random() < 0.5 else np.float32)
        kind = np.full(4, values.itemsize, values.dtype)
        return {"values": values, "kind": kind} if as_mapping else np.stack([values, kind] * 2)

    def spoil(data):
        values, kind = data.values() if as_mapping else data[:2]
        found = {"total": float(values.sum()), "kept": float(kind[0] == values.itemsize)}
        values[:] = 0
        return found

    surface = simulate(draw, {"first": spoil, "second": spoil}, sweep={"dgp.mixed": [False, True]})
    assert (surface["total"] == 6).all()
    assert (surface["kept"] == 1).all()
