import functools
import math
import os
import sys
from dataclasses import dataclass

import numba
import numpy as np
import pytest
import xarray as xr
from helpers import MCSIM, assert_same_results, every_draw, margin, shell
from scipy import special, stats

import mcsim
from mcsim import InputError
from mcsim.config.catalogue import catalogue
from mcsim.dgp import Student


def ratio(y, x):
    return (y * x[:, 0]).sum() / np.sqrt((y * y * x[:, 0] ** 2).sum())


def plain(y, x):
    return float(special.ndtr(-ratio(y, x)))


@numba.njit
def compiled(y, x, shift=0.0):
    return 0.5 * math.erfc(
        ((y * x[:, 0]).sum() / np.sqrt((y * y * x[:, 0] ** 2).sum()) - shift) / np.sqrt(2)
    )


@mcsim.batched
def in_batches(y, x):
    return np.array([plain(*pair) for pair in zip(y, x, strict=True)])


@dataclass
class Result:
    statistic: float
    pvalue: float


def test_every_way_to_write_a_test_gives_the_same_rates(run):
    tests = {
        "plain": plain,
        "batched": in_batches,
        "compiled": compiled,
        "result": lambda y, x: Result(ratio(y, x), plain(y, x)),
        "pair": lambda y, x: (ratio(y, x), plain(y, x)),
        "mapping": lambda y, x: {"pvalue": np.array([plain(y, x)])},
        "partial": functools.partial(lambda y, x, power: plain(y, x) ** power, power=1),
    }
    rates = run(tests=tests)["rejection_rate"]
    assert (rates == rates.sel(test="plain")).all()
    assert rates.sel(test="plain", alpha=0.05, beta=0.2) > 0.5


@pytest.mark.parametrize(
    ("alternative", "beta"), [("greater", 0.2), ("less", -0.2), ("two-sided", -0.2)]
)
def test_a_bare_statistic_takes_its_critical_value_from_the_null_cell(run, alternative, beta):
    def t_ratio(y, x):
        return mcsim.inference.t_test(y, x).statistic

    tests = {"bare": {"name": t_ratio, "returns": "statistic"}, "t": {"size_corrected": True}}
    rates = run(f"dgp.beta=0,{beta}", alternative=alternative, tests=tests)["rejection_rate"]
    np.testing.assert_array_equal(*rates)


def test_a_test_gets_what_it_names_and_its_options_are_swept(run):
    def asks(y, x, alternative, beta0, intercept, rng, level: float = 0.5):
        assert (alternative, list(beta0), intercept, y.shape, x.shape) == (
            "less",
            [1, 1],
            True,
            (50,),
            (50, 2),
        )
        return level * rng.random()

    options = [
        "dgp.k=2",
        "dgp.beta0=1",
        "dgp.intercept=true",
        "alternative=less",
        "replications=2000",
    ]
    surface = run(*options, tests=[asks], sweep={"tests.asks.level": [0.1, 1]}).sel(
        alpha=0.05, beta=0
    )
    np.testing.assert_allclose(surface["rejection_rate"][0], [0.5, 0.05], atol=margin(0.5, 2000))


def test_a_test_that_knows_no_beta0_gets_y_under_the_null(run):
    at_zero, shifted = (
        run(f"dgp.beta0={b}", f"dgp.beta={b}", tests=[plain], out=f"out{b}") for b in (0, 3)
    )
    xr.testing.assert_equal(shifted, at_zero)


@pytest.mark.parametrize("in_batch", [False, True])
def test_a_users_random_numbers_survive_any_history(run, in_batch):
    def noisy(y, x, rng):
        return rng.random(y.shape[:-1])

    tests = [mcsim.batched(noisy) if in_batch else noisy]
    for count in (37, 450, 1100):
        run(replications=count, tests=tests)
    run(replications=1100, tests=tests, out="fresh")
    assert_same_results("out", "fresh")
    assert len(set(np.frombuffer(next(iter(every_draw("out").values()))))) == 1100


def mutates(y, x):
    y -= y.mean()
    return 0.5


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (mutates, "mutates changed y in place"),
        (lambda y, x: y, r"shape \(50,\). Say whether it holds"),
        (lambda y, x: 3.2, r"outside \[0, 1\]. If that is a statistic"),
        (lambda y, x: {"pvalue": y[0] > 0}, "a decision"),
        (lambda y, x: None, "returned None"),
        (lambda y, x: (1, 0.5, 3), "3 values"),
        (lambda y, x: np.random.default_rng().random(), "two different answers"),
        (lambda y: 0.5, "must take the sample first"),
        (lambda y, x, lags: 0.5, "tests.lambda.lags has no default"),
        (mcsim.batched(lambda y, x: 0.5), "not 4 values"),
        (
            mcsim.batched(lambda y, x: special.ndtr(y[:, 0] - y[:, 0].mean())),
            "depend on the others",
        ),
    ],
)
def test_a_breach_of_contract_is_named_before_any_work(run, tmp_path, function, message):
    with pytest.raises(InputError, match=message):
        run(tests=["t", function])
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("def mine(y, x): return 0.5", "mine.py:mien", "Did you mean 'mine'"),
        ("def mine(y, x): return 0.5", "mine.py", "FILE.py:FUNCTION"),
        ("", "other.py:mine", "no file other.py"),
        ("def mine(y, x)", "mine.py:mine", "SyntaxError"),
        ("\nimport not_installed", "mine.py:mine", "mine.py, line 2"),
        ("mine = 3", "mine.py:mine", "not a function"),
        (
            "def mine(y, x): return np.nan",
            "mine.py:mine",
            "failed on every trial sample: NameError",
        ),
        pytest.param(
            *("import os\ndef mine(y, x): os._exit(1)", "mine.py:mine", "crashed its process"),
            marks=pytest.mark.thorough,  # Each trial sample costs two new processes.
        ),
    ],
)
def test_a_broken_file_is_explained(cli, write, source, target, message):
    write("mine.py", source)
    done = cli("compare", target, "tests=[t]", "errors=normal", "dgp.rho=0", "dgp.beta=0")
    assert done.status == 2
    assert message in done.err


def test_failures_in_compiled_and_batched_tests_are_pinned_on_their_rows(run):
    def fussy(y, x):
        if y[0] > 1:
            raise ValueError("too large")
        return 0.5

    batch = mcsim.batched(lambda y, x: np.array([fussy(row, None) for row in y]))
    failed = run(tests={"plain": fussy, "compiled": numba.njit(fussy), "batched": batch})[
        "n_failed"
    ]
    assert (failed == failed.sel(test="plain")).all()
    assert (failed > 0).all()


@pytest.mark.thorough
def test_a_crash_costs_only_its_own_replications(run, write):
    write(
        "mine.py",
        """
        import ctypes

        def crashes(y, x):
            return ctypes.string_at(0) if y[0] > 2 else 0.5

        def raises(y, x):
            return 1 / 0 if y[0] > 2 else 0.5
        """,
    )
    surface = run("tests=[t,mine.py:crashes,mine.py:raises]", "cluster=local", "cluster.workers=1")
    failed = surface["n_failed"].sel(alpha=0.05).values
    assert (failed[0].sum(), failed[1].tolist()) == (0, failed[2].tolist())
    assert failed[1].sum() > 0
    assert "crashed its process (Segmentation fault)" in surface.attrs["messages"]


NOTEBOOK = """
import helper, mcsim, numpy as np

WEIGHTS = np.linspace(1, {last}, 50)

def lazily(y):
    import other_helper
    return other_helper.squash(y)

def mine(y, x):
    return helper.to_pvalue((WEIGHTS * lazily(y) * np.sign(x[:, 0])).mean())

for cluster in {clusters}:
    mcsim.run(tests=[mine], replications=300, cluster=cluster, out=cluster, quiet=True)
"""


@pytest.mark.thorough
def test_code_typed_into_a_session_reaches_workers_and_is_tracked(write):
    write("helper.py", "import math\ndef to_pvalue(z): return math.erfc(3 * z) / 2")
    write("other_helper.py", "import numpy\ndef squash(y): return numpy.tanh(y)")

    def session(last, clusters, before=""):
        return shell(
            sys.executable, "-c", before + NOTEBOOK.format(last=last, clusters=clusters)
        ).stderr

    assert session(2, ["serial", "local"]) == ""
    assert_same_results("local", "serial")
    assert session(2, ["serial"], before="unrelated = 1\n\n") == ""
    assert mcsim.history("serial")["version"].max() == 1
    assert session(3, ["serial"]) == ""
    assert mcsim.history("serial").query("name == 'mine'")["version"].tolist() == [1, 2]


def laplace(rng, size, scale=1.0):
    return rng.laplace(0, scale, size)


def trending(rng, n, beta, errors, slope=1.0):
    x = slope * np.linspace(-1, 1, n)
    return beta * x + errors.draw(rng, 1, n).values[0], x


def test_a_users_dgp_and_error_law(run):
    surface = run(
        "dgp.beta=0,0.5",
        "replications=3000",
        dgp=trending,
        tests=["t"],
        sweep={"dgp.slope": [1, 2]},
    )
    for slope in (1, 2):
        power = stats.nct.sf(
            stats.t.isf(0.05, 49), 49, 0.5 * slope * np.linalg.norm(np.linspace(-1, 1, 50))
        )
        rate = surface["rejection_rate"].sel(test="t", alpha=0.05, beta=0.5, slope=slope)
        assert abs(rate - power) < margin(power, 3000)
    sweep = {"errors": [laplace, Student(df=3), "normal"], "errors.scale": [1, 100]}
    rates = run(sweep=sweep, out="laws")["rejection_rate"].sel(test="t", alpha=0.05, beta=0.2)
    assert rates["errors"].values.tolist() == ["laplace", "student", "normal"]
    assert rates.sel(errors="laplace", scale=100) < 0.15 < rates.sel(errors="laplace", scale=1)
    with pytest.raises(InputError, match="no log_odds"):
        run(errors=laplace, tests=["envelope"], out="none")


def test_a_dgp_that_raises_now_and_then_fails_those_replications(run):
    def shaky(rng, n):
        y = rng.standard_normal(n)
        return y + 0 / int(y[0] < 1), np.ones(n)

    surface = mcsim.run(
        dgp=shaky, tests=["t", "cd95"], replications=300, cluster="serial", quiet=True
    )
    assert 20 < surface["n_failed"].min() == surface["n_failed"].max() < 80
    assert "the DGP raised ZeroDivisionError" in surface.attrs["messages"]


def test_a_configs_target_and_a_users_mean(run, write):
    write(
        "study/code.py",
        "def mine(y, x, p=1): return p\ndef square(x, beta): return beta[0] * x[:, 0] ** 2",
    )
    write(
        "study/s.yaml",
        "dgp: {mean: 'code.py:square'}\ntests: {ss_pos: , zero: {_target_: 'code.py:mine', p: 0}}",
    )
    rates = mcsim.run(
        "study/s.yaml", "dgp.beta=1", "cluster=serial", "replications=100", quiet=True
    )["rejection_rate"]
    assert (rates.sel(alpha=0.05) > 0.9).all()


@pytest.mark.thorough
def test_an_installed_package_adds_names(write, tmp_path):
    write("site/extra.py", 'def half(y, x):\n    """Always one half."""\n    return 0.5')
    write("site/extra-1.0.dist-info/METADATA", "Name: extra\nVersion: 1.0")
    write(
        "site/extra-1.0.dist-info/entry_points.txt",
        "[mcsim.tests]\nhalf = extra:half\nt = extra:half",
    )
    paths = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths}
    assert "Always one half." in shell(*MCSIM, "list", "tests", env=environment).stdout
    shell(
        *MCSIM,
        "run",
        "predictive",
        "tests=[half,t]",
        "replications=50",
        "cluster=serial",
        "out=out",
        env=environment,
    )
    assert (
        mcsim.load("out")["rejection_rate"].sel(alpha=0.05, beta=0.5) > 0.5
    ).values.tolist() == [False, True]
    assert "half" not in catalogue("tests")
