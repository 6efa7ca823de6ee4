"""Meaning is declared. Each guess that remains yields to a declaration, and is said once."""

import ast
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assumed, at_5, every_draw, groups, margin, needs_r, unit_files, z_test
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.shipped import shipped_studies
from mcsim.config.syntax.overrides import parse_override
from mcsim.inference import t_test
from mcsim.study.assumptions import assumptions

RUNNER = ("analysis", "backends", "config", "execution", "plugins", "report", "store", "study")
GUESSING = ("conventions", "dgp_inputs", "format1", "pairs")
#: All that the runner takes from `mcsim.legacy`. This list may only shrink.
CONVENTIONS_IN_USE = {
    *("DGP_INPUTS", "FACTS", "INPUT_SUPPLIES", "ORACLES", "PAIR", "PairBatch", "SHIFT_CONFLICT"),
    *("STANDS_FOR", "USUAL_EFFECT", "about_dgp", "about_liberal_cells", "about_methods"),
    *("bind_built_in", "build_input", "check_guessed_null", "could_shift", "guess_bound"),
    *("guess_null", "input_function", "needed_despite_default", "sample_size", "shifts_data"),
    *("spell_out_format1", "usual_options"),
}


def test_the_runner_knows_no_regression():
    words = re.compile(r"β|\bbeta\d?\b|intercept|error.?law|\"errors\"|\bmu0\b", re.IGNORECASE)
    files = [path for package in RUNNER for path in (ROOT / "mcsim" / package).rglob("*.py")]
    files.remove(ROOT / "mcsim/report/findings.py")  # It shows regressions on real data.
    assert len(files) > 60
    found = [(path.name, word) for path in files for word in words.findall(path.read_text("utf-8"))]
    assert found == [("exhibits.py", '"errors"')]  # There it is a table's standard errors.
    assert words.search((ROOT / "mcsim/legacy/conventions.py").read_text(encoding="utf-8"))


def conventions_in(source):
    """The names that a module takes from `conventions`, however it imports them."""
    nodes, names, aliases = (
        list(ast.walk(ast.parse(source))),
        set(),
        {f"mcsim.legacy.{name}" for name in GUESSING},
    )
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").endswith(GUESSING):
            names |= {each.name for each in node.names}
        elif isinstance(node, ast.Import | ast.ImportFrom):
            imported = (each for each in node.names if each.name.endswith(GUESSING))
            aliases |= {each.asname or each.name for each in imported}
    for node in nodes:
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in aliases:
            names.add(node.attr)
    return names


@pytest.mark.parametrize(
    "source",
    [
        "from mcsim.legacy.conventions import PAIR as pair",
        "from ..conventions import PAIR",
        "from mcsim.legacy import conventions as usual; usual.PAIR",
        "import mcsim; mcsim.legacy.conventions.PAIR",
        "def late():\n from mcsim.legacy import conventions\n return conventions.PAIR",
    ],
)
def test_a_use_of_a_convention_is_seen(source):
    assert conventions_in(source) == {"PAIR"}


def test_the_runner_takes_no_more_from_the_conventions():
    used = set()
    for package in RUNNER:
        for path in (ROOT / "mcsim" / package).rglob("*.py"):
            used |= conventions_in(path.read_text(encoding="utf-8"))
    assert not used - CONVENTIONS_IN_USE, "let the study or the plug-in declare this"
    assert not CONVENTIONS_IN_USE - used, "strike these off the list"


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(k, marks=[needs_r] if v.with_suffix(".R").exists() else [])
        for k, v in shipped_studies().items()
    ],
)
def test_the_shipped_studies_leave_nothing_to_guess(name):
    lacking = [] if name != "blank" else [parse_override("tests=[t]")]  # It names none.
    assert assumptions(read_request(name, lacking).study, {}) == []


def ols(y, x):
    return t_test(y, x, intercept=True)


def test_an_intercept_called_beta0_is_left_alone(simulate, capsys):
    def line(rng, n=50, beta0=1.0, beta1=0.0):
        x = rng.uniform(size=n)
        return beta0 + beta1 * x + rng.normal(size=n), x

    def told(y, x, beta0):
        return {"told": beta0}

    tests = {"ols": ols, "t": None, "fitted": {"name": "t", "intercept": True}, "told": told}
    surface = simulate(line, tests, replications=1000, quiet=False)
    assert abs(at_5(surface, test=["ols", "fitted"]) - 0.05).max() < margin(0.05, 1000)
    assert at_5(surface, "told", test="told") == 1
    note = (
        "t fits no intercept to this DGP's data. If the model has one, set tests.t.intercept=true"
    )
    assert capsys.readouterr().err.count(note) == 1
    assert "y was changed" not in assumed(surface)
    simulate(line, tests, replications=1000, quiet=False)
    assert capsys.readouterr().err.count(note) == 1


def both(rng, n=50, beta0=1.0, beta=0.0):
    x = rng.uniform(size=n)
    return beta0 + beta * x + rng.normal(size=n), x


def test_y_is_changed_only_with_both_names_and_never_silently(simulate):
    tests = {"ols": ols, "t": {"intercept": True, "alternative": "two-sided"}}
    guessed = simulate(both, tests, "dgp.beta=0,1", replications=600)
    assert guessed["is_null"].values.tolist() == [False, True]
    assert "y was changed for ols" in assumed(guessed)
    assert "option beta0 was given to t" in assumed(guessed)
    declared = simulate(
        both, tests, "dgp.beta=0,1", hypothesis={"beta": 0}, out="own", replications=600
    )
    assert abs(at_5(declared, beta=0) - 0.05).max() < margin(0.05, 600)
    np.testing.assert_array_equal(at_5(declared, beta=0), at_5(guessed, beta=1))
    assert "beta0" not in assumed(declared)
    assert not every_draw("own").keys() & every_draw("out").keys()
    with pytest.raises(InputError, match=r"whether dgp\.beta0 is the null value"):
        simulate(both, tests, "dgp.beta=0,1", hypothesis={"beta": 0})


def test_named_parts_are_never_changed(simulate):
    def named(rng, beta0=5.0, beta=0.0, intercept=True):
        return {"y": rng.normal(size=20), "x": np.arange(20)}

    tests = {"m": lambda y: {"estimate": y.mean()}, "t": None}
    with pytest.raises(InputError, match="their names do not tell the null"):
        simulate(named, tests)
    surface = simulate(named, tests, hypothesis={"beta": "beta0"})
    assert abs(at_5(surface, "mean", test="m")) < 0.1
    assert "t fits no intercept" in assumed(surface)
    assert "t tests that the slopes are 0" in assumed(surface)


@pytest.mark.thorough
def test_a_guessed_null_is_said_and_a_stated_one_needs_no_new_run(simulate, cli):
    def line(rng, n=50, beta=1.0):
        x = rng.normal(size=n)
        return beta * x + rng.normal(size=n), x

    def slope_is_one(y, x):
        return t_test(y, x, beta0=1)

    keys = {"sweep": {"dgp.beta": [0, 0.8, 1]}, "replications": 400}
    simulate(line, [slope_is_one], **keys)
    cli("report", "out")
    for text in (Path("out/report.html").read_text(), cli("table", "out").err):
        assert text.count("was assumed to be beta = 0") == 1
        assert "hypothesis: {beta: 1}" in text
    before = unit_files("out")
    surface = simulate(line, [slope_is_one], hypothesis={"beta": 1}, **keys)
    assert unit_files("out") == before
    assert "assumed" not in assumed(surface)
    assert mcsim.verdict("out")["size_flag"].values.tolist() == [["", "", "holds"]]
    assert not simulate(line, [slope_is_one], hypothesis={}, **keys)["is_null"].any()


def test_cells_that_differ_only_in_the_effect_share_their_shocks(simulate):
    def gap(a, b):
        return {"estimate": a.mean() - b.mean()}

    tests = {"gap": {"name": gap, "estimand": "shift"}}
    bias = at_5(
        simulate(groups, tests, "dgp.sd1=1,2", "dgp.shift=0,1", hypothesis={"shift": 0}), "bias"
    )
    np.testing.assert_allclose(bias.sel(shift=0), bias.sel(shift=1), atol=1e-12)
    assert abs(bias.diff("sd1")).min() > 1e-4


def test_a_store_takes_a_hypothesis_later_and_says_what_that_costs(simulate, capsys):
    first = simulate(groups, [z_test], "dgp.shift=0,1")
    assert "No null hypothesis is stated for groups" in assumed(first)
    before = unit_files("out")
    later = simulate(groups, [z_test], "dgp.shift=0,1", hypothesis={"shift": 0}, quiet=False)
    assert "keeps its draws" in capsys.readouterr().err
    assert unit_files("out") == before
    assert later["is_null"].values.tolist() == [True, False]
    assert mcsim.verdict("out")["corrected_power"].notnull().all()


def test_a_null_value_may_name_another_option(simulate):
    surface = simulate(groups, [z_test], "dgp.n1=10,30", "dgp.n2=10,20", hypothesis={"n1": "n2"})
    assert surface["is_null"].transpose("n1", "n2").values.tolist() == [[True, False], [False] * 2]


def test_a_built_in_dgp_takes_another_hypothesis(run):
    surface = run("dgp.rho=0,0.5", "dgp.beta=0.1", hypothesis={"rho": 0})
    assert surface["is_null"].values.tolist() == [True, False]
    assert "test the DGP's own null hypothesis" in assumed(surface)
    assert mcsim.verdict("out")["corrected_power"].notnull().all()
    aimed = run("dgp.beta=0", "dgp.envelope_power=0,0.5", "out=aimed", hypothesis={"beta": 0})
    assert (aimed["is_null"].values.tolist(), assumed(aimed)) == ([True, False], "")


def test_unnamed_results_are_said_to_be_read_by_place(run):
    def slope(y, x):
        return 3.0, 0.5

    tests = {"slope": slope, "bare": lambda y, x: 0.5}
    text = assumed(run(tests=tests | {"three": {"name": lambda y, x: (1, 0, 2), "estimand": 1}}))
    assert (
        "from slope was read as (statistic, p-value). To name its parts, return a mapping" in text
    )
    assert "The number from bare was read as a p-value" in text
    assert "from three were read as (estimate, lower, upper)" in text
    declared = {label: {"name": test, "returns": "pvalue"} for label, test in tests.items()}
    assert assumed(run("out=declared", tests=declared)) == ""


def test_a_default_side_is_said_where_it_matters(simulate):
    def line(rng, slope=0.0):
        return {"y": rng.normal(size=9), "x": np.arange(9)}

    tests = {"t": {"intercept": True}, "bare": lambda y: {"statistic": y.mean()}}
    keys = {"hypothesis": {"slope": 0}, "replications": 20}
    text = assumed(simulate(line, tests, **keys))
    assert "t ran one-sided, with the default alternative=greater" in text
    assert "statistic of bare was taken to reject at large values" in text
    assert assumed(simulate(line, tests, alternative="greater", **keys)) == ""
    assert "centred on zero" in assumed(
        simulate(line, tests, alternative="two-sided", out="two", **keys)
    )


def test_a_functions_own_side_stands_unless_the_study_names_one(simulate, run):
    tests = {"own": stats.ttest_ind, "bound": partial(stats.ttest_ind, alternative="less")}
    assert (at_5(simulate(groups, tests, "dgp.shift=-2")) > 0.95).all()
    assert (
        at_5(simulate(groups, tests, "dgp.shift=-2", alternative="greater", out="one")) == 0
    ).all()

    def sided(y, x, alternative="two-sided"):
        return {"pvalue": float(alternative == "greater")}

    released = run("out=released", tests=[sided])
    assert (released["rejection_rate"] == 0).all()
    assert "sided ran with the study's default, alternative=greater" in assumed(released)


def test_a_dgps_own_option_may_be_called_errors(simulate):
    def either(rng, errors="normal"):
        return rng.normal(size=5) + 10 * (errors == "shifted")

    surface = simulate(either, {"m": lambda y: {"estimate": y.mean()}}, "dgp.errors=normal,shifted")
    np.testing.assert_allclose(at_5(surface, "mean", test="m"), [0, 10], atol=0.2)


def test_a_bound_is_a_property_of_the_test(run):
    def clipped(y, x, bound=2.0):
        return {"pvalue": 0.5, "given": bound}

    tests = {
        "oracle": "envelope",
        "mine": {"name": "t", "bound": True},
        "my_envelope": "cd95",
        "no_envelope": {"name": "white", "bound": False},
        "clipped": {"name": clipped, "bound": 3},
    }
    surface = run(tests=tests)
    assert mcsim.verdict("out")["envelope"].values.tolist() == ["oracle", "mine", "my_envelope"]
    assert re.fullmatch(
        r"my_envelope was taken for an envelope.*bound=true or false\.", assumed(surface)
    )
    assert (at_5(surface, "given", test="clipped") == 3).all()


def page(cli):
    assert cli("report", "out").status == 0
    return re.sub(r"<img[^>]*>", "", Path("out/report.html").read_text())


@pytest.mark.parametrize("hypothesis", [None, {"shift": 0}])
def test_without_a_null_cell_there_is_no_size_and_no_ranking(simulate, cli, hypothesis):
    tests = {"a": z_test, "b": {"name": z_test, "sd": 0.5}, "c": {"name": z_test, "bound": True}}
    simulate(groups, tests, "dgp.shift=0.5,1", hypothesis=hypothesis)
    verdict, text = mcsim.verdict("out"), page(cli)
    assert verdict["size"].isnull().all()
    assert verdict["corrected_power"].isnull().all()
    assert "tests are not ranked" in text
    assert not re.search(r"Corrected|>Size<|ahead|behind|Gap|holds|liberal", text)
    assert ("Raw power" in text) == (hypothesis is not None)


def test_with_only_null_cells_nothing_is_called_power(simulate, cli):
    tests = {"a": z_test, "c": {"name": z_test, "bound": True}}
    simulate(groups, tests, "dgp.sd1=1,3", hypothesis={"shift": 0})
    assert "liberal" in page(cli)
    assert "power" not in (page(cli) + cli("table", "out").out).lower()


def test_cells_without_a_null_cell_are_left_out_of_comparisons(simulate, cli):
    keys = {"hypothesis": {"shift": 0}, "where": "shift > 0 or sd1 == 1"}
    simulate(
        groups,
        {"a": z_test, "b": {"name": z_test, "sd": 0.5}},
        "dgp.sd1=1,2",
        "dgp.shift=0,1",
        **keys,
    )
    verdict = mcsim.verdict("out")
    assert verdict["difference"].sel(test="a", rival="b", shift=1).fillna(-1).values.tolist() == [
        0,
        -1,
    ]
    assert "1 cell of the alternative had no null cell" in (text := page(cli))
    assert (
        f">{100 * verdict['power'].sel(test='a', sd1=1, shift=1):.1f} ("
        in text.partition("</table>")[0]
    )


def test_simulate_inherits_nothing_and_recomputes_only_what_an_edit_touches(capsys):
    def call(sd, *more, **keys):
        def edited(a, b):
            return z_test(a, b, sd)

        keys = {"hypothesis": {"shift": 0}, "replications": 50, "cluster": "serial"} | keys
        surface = mcsim.simulate(groups, [z_test, edited], *more, **keys)
        computed = re.findall(r"computing (\d+) results", capsys.readouterr().err)
        return surface, sum(map(int, computed))

    first, count = call(1)
    assert (first["n_ok"].dims, first["test"].values.tolist(), count) == (
        ("test", "alpha"),
        ["z_test", "edited"],
        100,
    )
    edited, count = call(0.2)
    assert count == 50
    assert at_5(edited, test="edited") > 0.4
    assert [call(1)[1], call(1, "dgp.shift=0,1")[1], call(1, replications=80)[1]] == [0, 100, 60]
    xr.testing.assert_identical(call(1)[0], first)
    xr.testing.assert_equal(mcsim.load(first.attrs["out"]), first)
    for alpha in (0.05, 0.5):  # Counts at one level are of no use at another.
        assert call(1, keep="summary", alpha=alpha)[1] == 100


def located(rng, mu=0.0, mu0=0.0, told=False):
    return {"y": rng.normal(mu, 1, 25), **({"mu0": mu0} if told else {})}


def centred_test(y, mu0=0.0):
    return {"pvalue": stats.norm.sf(5 * (y.mean() - mu0))}


@pytest.mark.parametrize(
    ("keys", "is_noted"),
    [
        ({"dgp.mu0": 1}, True),
        ({"sweep": {"dgp.mu0": [1, 0]}}, True),
        ({"derive": {"dgp.mu0": "mu"}}, True),
        ({"dgp.mu0": 1, "derive": {"tests.centred_test.mu0": "mu0"}}, False),
        ({"dgp.mu0": 1, "tests.centred_test.mu0": 1}, False),
        ({"dgp.mu0": 1, "dgp.told": True}, False),
    ],
)
def test_an_option_that_does_not_follow_the_dgps_of_its_name_is_pointed_out(
    simulate, keys, is_noted
):
    surface = simulate(located, [centred_test], "dgp.mu=1", hypothesis={"mu": "mu0"}, **keys)
    assert ("did not follow dgp.mu0" in surface.attrs["assumptions"]) == is_noted
    assert (surface["rejection_rate"].sel(alpha=0.05).max() > 0.9) == is_noted


@pytest.mark.parametrize("overrides", [[], ["dgp.mu0=1", "tests.centred_test.mu0=0"]])
def test_options_of_one_name_that_agree_or_were_set_apart_need_no_note(simulate, overrides):
    surface = simulate(located, [centred_test], *overrides, hypothesis={"mu": "mu0"})
    assert "did not follow" not in surface.attrs["assumptions"]
