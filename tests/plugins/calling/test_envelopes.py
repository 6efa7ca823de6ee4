"""The envelopes that work from a likelihood, against exact and published bounds."""

import numpy as np
import pytest
from helpers import SIGMAS, assert_same_results, at_5, unit_files
from known_models import two_normals, two_normals_density
from scipy import integrate, stats

import mcsim
from mcsim import InputError
from mcsim.config.request import read_request
from mcsim.config.syntax.overrides import parse_override
from mcsim.dgp import Cauchy, GarchJump, Predictive, regressions
from mcsim.plugins.calling.likelihood_check import check_likelihood
from mcsim.plugins.calling.likelihoods import CellModel
from mcsim.plugins.calling.sampling import Sampler

BOTH = ["envelope_full", "envelope_composite"]


MODEL = {"likelihood": two_normals_density, "hypothesis": {"b": 0}, "nuisance": {"d": [0, 9]}}


def assert_near(surface, test, known, their_error=0.0):
    rate, error = (at_5(surface, name, test=test) for name in ("rejection_rate", "mcse"))
    np.testing.assert_array_less(abs(rate - known), SIGMAS * np.hypot(error, their_error) + 1e-12)


@pytest.mark.thorough
def test_the_running_example_of_elliott_mueller_and_watson(simulate):
    """The least favourable law is one point, the nearest null mean."""
    surface = simulate(two_normals, BOTH, "dgp.d=0,1,3", "dgp.b=2", replications=20_000, **MODEL)
    gaps = np.minimum([0, 1, 3], 0.7 * 2)
    exact = stats.norm.sf(stats.norm.isf(0.05) - np.sqrt(4 + (gaps - 1.4) ** 2 / 0.51))
    assert (100 * exact).round(1).tolist() == [87.6, 66.7, 63.9]
    assert_near(surface, "envelope_composite", exact)
    assert_near(surface, "envelope_full", exact[0])
    own = surface.sel(test="envelope_composite", alpha=0.05)
    assert (abs(own["largest_size"] - 0.05) < SIGMAS * own["largest_size_mcse"]).all()
    assert (abs(own["attained_power"] - exact) < SIGMAS * own["attained_power_mcse"]).all()
    assert (own["attained_power_mcse"] < 0.015).all()


@pytest.mark.thorough
def test_a_poor_mixture_is_loose_and_says_so(simulate):
    tests = {"few": {"name": "envelope_composite", "pilot": 100}, "many": "envelope_composite"}
    sweep = {"seed": range(8), "dgp.b": [2], "dgp.d": [3]}
    surface = simulate(two_normals, tests, sweep=sweep, replications=4000, **MODEL)
    few, many = (surface.sel(test=test, alpha=0.05).squeeze() for test in tests)
    assert (few["rejection_rate"] > 0.639 - SIGMAS * few["mcse"]).all()
    slack = [(own["rejection_rate"] - own["attained_power"]).mean() for own in (few, many)]
    assert slack[0] > 2 * slack[1] > 0


@pytest.mark.thorough
def test_its_error_matches_the_spread_over_seeds(simulate):
    seeds, keys = 100, MODEL | {"nuisance": {}, "replications": 1000, "dgp.b": 1.0}
    surface = simulate(two_normals, ["envelope_composite"], sweep={"seed": range(seeds)}, **keys)
    ratio = np.sqrt((at_5(surface, "mcse") ** 2).mean()) / at_5(surface).std()
    assert abs(ratio - 1) < SIGMAS / np.sqrt(2 * seeds)


@pytest.mark.thorough
def test_with_an_unknown_scale_it_lies_between_the_t_test_and_the_z_test(simulate):
    def normal(rng, mu=0.0, sd=1.0):
        return rng.normal(mu, sd, 8)

    def density(y, mu, sd):
        return -8 * np.log(sd) - (y - mu) @ (y - mu) / (2 * sd * sd)

    keys = {"likelihood": density, "hypothesis": {"mu": 0}, "nuisance": {"sd": [0.3, 3]}}
    tests = {"envelope_full": {}, "envelope_composite": {"pilot": 1500}}
    surface = simulate(normal, tests, "dgp.mu=0,-0.8", replications=2000, **keys)
    known, t_test = stats.norm.sf(1.645 - 0.8 * 8**0.5), stats.nct.sf(1.895, 7, 0.8 * 8**0.5)
    assert_near(surface, "envelope_full", [0.05, known])
    null, bound = at_5(surface, test="envelope_composite").values
    margin = SIGMAS * at_5(surface, "mcse", test="envelope_composite").max()
    assert null == pytest.approx(0.05)
    assert t_test - margin < bound < known + margin


@pytest.mark.thorough
def test_the_predictive_regression(run):
    """The reference is a separate implementation, with errors of about 2 points."""
    design = ["dgp.n=100", "dgp.rho=-0.95", "dgp.start_sd=0", "dgp.intercept=true", "errors=normal"]
    cells = [(0.9, 0.02), (0.9, 0.05), (0.9, 0.1), (0.98, 0.02), (0.98, 0.05)]
    keys = {"sweep": {"dgp.theta,dgp.beta": cells}, "tests": ["envelope_composite"]}
    surface = run(*design, replications=5000, nuisance={"theta": [0.5, 1]}, **keys)
    assert_near(surface, "envelope_composite", np.array([10, 24, 76, 12, 90]) / 100, 0.01)
    surface = run(*design, "out=known", replications=5000, nuisance={}, **keys)
    assert_near(surface, "envelope_composite", np.array([36, 92, 100, 58, 99]) / 100, 0.01)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "options",
    [
        ["errors=normal", "dgp.intercept=true", "dgp.k=2", "nuisance.rho=[-0.9,0.9]"],
        ["errors=cauchy", "dgp.intercept=true", "dgp.theta=1"],
        ["errors=garch_jump", "dgp.start_sd=0", "dgp.mean=exp", "dgp.theta=0.3"],
        ["errors=mixture", "dgp.beta0=0.1"],
    ],
)
def test_the_built_in_likelihood_belongs_to_its_dgp(options):
    usual = ["dgp.beta=0.2", "dgp.rho=0.8", "dgp.n=30", "nuisance.theta=[0,1]"]
    request = read_request("predictive", [*map(parse_override, usual + options)])
    sampler = Sampler(request.grid.scenario(0), request.registry)
    with np.errstate(all="ignore"):
        model, ranges = CellModel(sampler, None), sampler.own_ranges(request.study.nuisance)
        warnings = check_likelihood(model, ranges)
    assert not warnings or options[:2] == ["errors=normal", "dgp.intercept=true"]  # Invariance.


def test_the_intercept_is_integrated_out():
    law = {"n": 12, "rho": -0.9, "beta": 0.1, "theta": 0.8}
    samples, points = (
        Predictive(**law).simulate(1, rng=0),
        [{}, {"theta": 1, "beta": 0, "rho": 0.3}],
    )

    def integral(point):
        def density(shift):
            moved = type(samples)(samples.y - shift, samples.x)
            return np.exp(Predictive(**law).log_likelihoods(moved, [point]).item() + 20)

        return integrate.quad(density, -4, 4, points=np.linspace(-1, 1, 9), epsabs=0)[0]

    ours = Predictive(**law, intercept=True).log_likelihoods(samples, points).ravel()
    assert ours[0] - ours[1] == pytest.approx(np.log(integral(points[0]) / integral(points[1])))


@pytest.mark.parametrize("errors", [Cauchy(), GarchJump()])
def test_without_feedback_the_root_costs_nothing(run, errors):
    surface = run("dgp.beta=0.15", "dgp.rho=0", errors=errors, tests=BOTH, replications=3000)
    full, error = (at_5(surface, name, test="envelope_full") for name in ("rejection_rate", "mcse"))
    assert_near(surface, "envelope_composite", full, error)


def _in_place(u, v, b, d):
    u -= b
    return two_normals_density(u, v, 0, d)


WRONG = {
    "sign": (lambda u, v, b, d: -two_normals_density(u, v, b, d), "does not belong"),
    "scale": (lambda u, v, b, d: 2 * two_normals_density(u, v, b, d), "does not belong"),
    "constant": (lambda u, v, b, d: two_normals_density(u, v, b, d) + d, "does not belong"),
    "correlation": (lambda u, v, b, d: -((u - b) ** 2 + (v - d) ** 2) / 2, "does not belong"),
    "not a log": (lambda u, v, b, d: np.exp(two_normals_density(u, v, b, d)), "does not belong"),
    "no effect": (lambda u, v, d: two_normals_density(u, v, 0, d), "same at b = 0"),
    "no nuisance": (lambda u, b: -((u - b) ** 2) / 2, "same at d = "),
    "NaN": (lambda u, b, d: np.log(u - b - d), "not finite"),
    "terms": (lambda u, v, b, d: np.stack([u - b, v - d]), "one number a sample"),
    "misnamed": (lambda u, v, b, delta: u, "needs `delta`"),
    "raises": (lambda u, v, b, d: u.missing, "raised AttributeError"),
    "in place": (_in_place, "must not change the sample"),
}


@pytest.mark.parametrize(("likelihood", "message"), WRONG.values(), ids=WRONG)
def test_a_wrong_likelihood_is_refused_before_any_work(simulate, tmp_path, likelihood, message):
    keys = MODEL | {"likelihood": mcsim.batched(likelihood)}
    with pytest.raises(InputError, match=f"likelihood: .*{message}"):
        simulate(two_normals, BOTH, "dgp.b=0,2", "dgp.d=3", **keys)
    assert not (tmp_path / "out").exists()


def test_a_likelihood_of_part_of_the_sample_is_warned_of(simulate):
    """Leaving out what the regressor's shocks tell about the errors is the likeliest mistake."""

    @mcsim.batched
    def whole(y, x, beta, rho=-0.9):
        errors, x = y - beta * x[..., 0], x[..., 0]
        own = x[:, 1:] - 0.9 * x[:, :-1] - rho * errors[:, :-1]
        return -(errors**2).sum(axis=1) / 2 - (own**2).sum(axis=1) / 2 / (1 - rho**2)

    @mcsim.batched
    def of_y(y, x, beta):
        return whole(y, x, beta, 0)

    def study(likelihood, out):
        cells = ["dgp.rho=-0.9", "dgp.beta=0.05", "replications=4000", f"out={out}"]
        return mcsim.simulate(
            "predictive", ["envelope_full"], *cells, likelihood=likelihood, quiet=True
        )

    built_in, right, partial = map(study, [None, whole, of_y], "abc")
    assert right.attrs["messages"] == "[]"
    assert_near(right, "envelope_full", at_5(built_in).item(), at_5(built_in, "mcse").item())
    assert "leaves out something" in partial.attrs["messages"]
    assert at_5(partial) < at_5(right) - 0.2


def test_one_that_is_wrong_in_an_untried_cell_gives_no_number_there(simulate):
    likelihood = mcsim.batched(
        lambda u, v, b, d: two_normals_density(u, v, b, d) * (1 + 2 * (d == 2))
    )
    keys = MODEL | {"likelihood": likelihood}
    surface = simulate(two_normals, ["envelope_full"], "dgp.d=1,2,3", "dgp.b=1.0", **keys)
    assert at_5(surface, "n_failed").values.ravel().tolist() == [0, 100, 0]
    assert "does not belong" in surface.attrs["messages"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"likelihood": None}, "needs the DGP's likelihood"),
        ({"likelihood": 3}, "must be a function"),
        ({"hypothesis": None}, "needs a null"),
        ({"nuisance": None}, "use envelope_full"),
        ({"nuisance": [0, 1]}, "must map"),
        ({"nuisance": {"e": [0, 1]}}, "unknown option"),
        ({"nuisance": {"b": [0, 1]}}, "hypothesis fixes"),
        *(
            ({"nuisance": {"d": ends}}, "low < high")
            for ends in ([1, 1], 2, [0, np.inf], [1, 2, 3])
        ),
        ({"tests.envelope_composite.pilot": 3}, "pilot"),
    ],
)
def test_a_bad_model_is_explained(simulate, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(two_normals, ["envelope_composite"], "dgp.b=1", **MODEL | keys)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "change",
    [
        {"hypothesis": {"b": 1}},
        {"nuisance": {"d": [0, 1]}},
        {"likelihood": mcsim.batched(lambda u, v, b, d: two_normals_density(u, v, b, d) + 1)},
    ],
)
def test_bounds_for_different_models_never_mix(simulate, change):
    simulate(two_normals, ["envelope_composite"], "dgp.b=2", **MODEL)
    before = unit_files("out")
    edited, fresh = (
        simulate(two_normals, ["envelope_composite"], "dgp.b=2", out=out, **MODEL | change)
        for out in ("out", "fresh")
    )
    assert edited.equals(fresh)
    assert len(unit_files("out")) > len(before)


@pytest.mark.thorough
def test_it_is_the_same_on_dask_in_any_units_and_replays(cli, write):
    write(
        "model.py",
        """
        def shifted(rng, mu=0.0, sd=1.0):
            return rng.normal(mu, sd, 3)

        def density(y, mu, sd):
            import math
            return -3 * math.log(sd) - (y - mu) @ (y - mu) / (2 * sd * sd)
        """,
    )
    write(
        "study.yaml",
        """
        dgp: model.py:shifted
        likelihood: model.py:density
        hypothesis: {mu: 0}
        nuisance: {sd: [0.5, 2]}
        tests: {envelope_full: , envelope_composite: {pilot: 500}}
        sweep: {dgp.mu: [0, 1]}
        """,
    )
    write("printed.yaml", cli("run", "study.yaml", "--cfg", "job").out)
    for count in (130, 700):
        mcsim.run("study.yaml", replications=count, cluster="serial", out="a", quiet=True)
    mcsim.run("printed.yaml", "cluster.workers=2", replications=700, out="b", quiet=True)
    assert_same_results("a", "b")
    replayed = cli(
        "replay", "a", "mu=1", "test=envelope_composite", "--replication", "600", "--trust"
    )
    assert "null_statistic" in replayed.out
    assert "differ" not in replayed.out


def test_a_cells_own_samples_do_not_calibrate_its_effect_again(monkeypatch):
    calls, real = [], regressions.distance_with_power
    monkeypatch.setattr(regressions, "distance_with_power", lambda *a: calls.append(1) or real(*a))
    overrides = [*map(parse_override, ["dgp.beta=0", "dgp.envelope_power=0.5"])]
    request = read_request("predictive", overrides)
    model = CellModel(Sampler(request.grid.scenario(0), request.registry), None)
    first, second = (next(model.draw({}, 10, purpose))[1] for purpose in ("one", "another"))
    assert len(calls) == 1
    assert first.facts["beta"] == second.facts["beta"] > 0
    assert not np.array_equal(first.samples.y, second.samples.y)


@pytest.mark.thorough
def test_a_study_that_grows_by_single_replications_has_the_bits_of_a_fresh_run():
    study = ["battery", "errors=normal", "dgp.n=30", "dgp.rho=0", "dgp.theta=0", "cluster=serial"]
    study.append("+tests=[envelope_composite]")
    mcsim.run(*study, replications=60, out="fresh", quiet=True)
    for replications in range(50, 61):
        mcsim.run(*study, replications=replications, out="grown", quiet=True)
    assert "envelope_composite" in mcsim.draws("grown")["test"]
    assert_same_results("grown", "fresh")
