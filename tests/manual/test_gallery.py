"""The gallery's studies are short, and give the answers that are known for them."""

import json

import numpy as np
import pytest
from helpers import ROOT, SIGMAS, at_5, margin, needs_r
from scipy import integrate, stats
from statsmodels.tsa.adfvalues import mackinnoncrit

import mcsim
from mcsim.config.shipped import shipped_notebooks, shipped_studies

STUDIES = {name: path for name, path in shipped_studies().items() if name.startswith("gallery/")}


def code_cells(path):
    cells = json.loads(path.read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def gallery(name, *overrides, **keys):
    return mcsim.run(f"gallery/{name}", *overrides, cluster="serial", quiet=True, **keys)


def test_each_is_short_listed_and_in_the_manual(cli):
    texts = {name: cli("list", name).out for name in STUDIES}
    texts |= {name: "\n".join(code_cells(path)) for name, path in shipped_notebooks().items()}
    listing, page = cli("list", "studies").out, (ROOT / "docs/start/gallery.md").read_text("utf-8")
    assert len(texts) >= 6
    for name, text in texts.items():
        files = (ROOT / "experiments").glob(f"{name}.*")
        lines = sum(len(file.read_text("utf-8").splitlines()) for file in files)
        assert 0 < (lines or len(text.splitlines())) <= 25, name
        assert name in listing
        assert f"gallery/{name.split('/')[1].split('.')[0]}.png" in page
    assert "is a notebook" in cli("run", "gallery/missing_covariates").err


def students_size(n1, n2, sd1):
    """Given the share B of the first group in the two chi-squares, the ratio is a scaled t."""
    freedom = n1 + n2 - 2
    factor = stats.t.isf(0.025, freedom) * np.sqrt((1 / n1 + 1 / n2) / (sd1**2 / n1 + 1 / n2))
    share = stats.beta((n1 - 1) / 2, (n2 - 1) / 2)
    return integrate.quad(
        lambda b: 2 * stats.t.sf(factor * np.sqrt(sd1**2 * b + 1 - b), freedom) * share.pdf(b), 0, 1
    )[0]


@pytest.mark.thorough
def test_student_against_welch():
    cells = [(10, 30, 2), (30, 10, 2), (10, 30, 4)]
    exact = np.array([students_size(*cell) for cell in cells])
    assert (100 * exact).round(1).tolist() == [15.4, 0.9, 23.9]
    student, welch = at_5(
        gallery("welch", sweep={"dgp.n1,dgp.n2,dgp.sd1": cells}, replications=800)
    )
    assert (abs(student - exact) < margin(exact, 800)).all()
    assert (abs(welch - 0.05) < margin(0.05, 800)).all()


@pytest.mark.thorough
def test_dickey_fuller():
    surface = gallery("dickey_fuller", replications=2500).sel(test="dickey_fuller")
    published = np.array([mackinnoncrit(1, "c", n) for n in surface["n"].values]).T
    assert published[1].round(3).tolist() == [-2.986, -2.921, -2.891, -2.873]
    assert (
        abs(surface["critical_value"] - published) < SIGMAS * surface["critical_value_mcse"]
    ).all()
    fit = mcsim.response_surface("results/gallery/dickey_fuller", degree=1).sel(alpha=0.05)
    assert (abs(fit["coefficient"] - [-2.862, -2.89]) < SIGMAS * fit["coefficient_mcse"]).all()


@pytest.mark.thorough
def test_weak_instruments():
    count = 3000
    surface = gallery("weak_instruments", "dgp.strength=0.1", replications=count).sel(alpha=0.05)
    two_stage, joint = surface.sel(test="iv.2SLS"), np.sqrt(1 + count / 20_000)
    for name, known in {"median_bias": 0.390, "iqr": 0.228}.items():
        assert abs(two_stage[name] - known) < SIGMAS * joint * two_stage[f"{name}_mcse"]
    assert abs(surface["rejection_rate"].sel(test="iv.AR") - 0.05) < margin(0.05, count)
    assert surface["bias_dominated"].values.tolist() == [False, True, False]


@pytest.mark.thorough
def test_differences_in_differences():
    rates, known = (
        at_5(gallery("differences", "dgp.rho=0.8", replications=1000)),
        np.array([0.39, 0.056]),
    )
    assert (abs(rates - known) < np.hypot(margin(known, 1000), margin(known, 2000))).all()


def test_local_to_unity():
    rates = at_5(gallery("local_to_unity", "c=0,2,20"), test="t")
    known = np.array([0.42, 0.26, 0.09])
    assert (abs(rates - known) < np.hypot(margin(known, 10_000), margin(known, 2000))).all()


@pytest.mark.thorough
def test_missing_covariates():
    """Complete cases are selected on x alone, so their estimate is unbiased."""
    *cells, last = code_cells(shipped_notebooks()["gallery/missing_covariates.ipynb"])
    names = {"__name__": "__main__"}
    for cell in cells:
        exec(cell.replace("replications=1000", "replications=120, cluster='serial'"), names)
    assert len(eval(last, names).axes) == 4
    surface = mcsim.load(names["surface"], measures=["empirical_se", "relative_se_error"])
    complete, imputed = (surface.sel(test=test, alpha=0.05) for test in surface["test"])
    for name, known in {"bias": 0, "relative_se_error": 0}.items():
        assert (abs(complete[name] - known) < SIGMAS * complete[f"{name}_mcse"]).all()
    assert (abs(complete["coverage"] - 0.95) < margin(0.95, 120)).all()
    assert (imputed["bias"] > SIGMAS * imputed["bias_mcse"]).all()
    estimates = mcsim.draws(names["surface"])["estimate"]
    assert surface["empirical_se"][:, 0].values == pytest.approx(
        estimates.std("replication", ddof=1).values
    )


@pytest.mark.thorough
def test_unit_root_envelope():
    """The known values have errors of 0.25 points."""
    bound = gallery("unit_root", "c=3,7,12", "tests=[envelope_full]", replications=4000).sel(
        alpha=0.05
    )
    error = np.hypot(bound["mcse"], 0.0025)
    assert (abs(bound["rejection_rate"] - [0.184, 0.506, 0.874]) < SIGMAS * error).all()
    adf, gls, _ = at_5(gallery("unit_root", "c=12", replications=250, out="tests")).values.ravel()
    assert adf + 0.2 < gls < 0.874 + margin(0.874, 250)


def test_attainable_bound():
    """With one critical value for every θ, the t-test's power was put at 7 from 2,000 samples."""
    cells = ["dgp.intercept=true", "dgp.beta=0,0.05", "dgp.theta=0.9,1"]
    surface = gallery("attainable_bound", *cells, "tests=[t,envelope_composite]", replications=5000)
    t_test = mcsim.verdict(surface).sel(test="t", theta=0.9, beta=0.05)
    error = np.hypot(t_test["valid_power_mcse"], margin(0.07, 2000) / SIGMAS)
    assert abs(t_test["valid_power"] - 0.07) < SIGMAS * error
    assert t_test["corrected_power"] > 0.07 + SIGMAS * error


def assert_near(surface, name, expected):
    assert (abs(surface[name] - expected) <= SIGMAS * surface[f"{name}_mcse"]).all(), name


@pytest.mark.thorough
def test_local_projections():
    """Their errors are sums of later shocks (Montiel Olea and Plagborg-Møller 2021)."""
    n, rho, h = 3000, 0.5, np.arange(1, 11)
    keys = {"replications": 1500, "measures": ["empirical_se"]}
    surface = gallery("local_projections", f"dgp.n={n}", f"dgp.rho={rho}", **keys)
    lp, var = (surface.sel(test=f"responses.{k}", alpha=0.05).squeeze() for k in ("LP", "VAR"))
    loadings = np.tril(rho ** np.subtract.outer(h, h).astype(float))
    covariance = loadings @ loadings.T
    assert_near(lp, "mean", rho**h)
    assert_near(lp, "empirical_se", np.sqrt(np.diag(covariance) / n))
    assert_near(lp, "coverage", 0.95)
    ends = 1.96 * np.sqrt(np.diag(covariance))
    errors = np.random.default_rng(0).multivariate_normal(0 * h, covariance, 400_000)
    assert_near(lp, "joint_coverage", (abs(errors) < ends).all(axis=1).mean())
    first = var.sel(horizon=[1, 2])
    assert_near(first, "empirical_se", h[:2] * rho ** (h[:2] - 1) * np.sqrt((1 - rho**2) / n))


@pytest.mark.thorough
def test_multiple_testing():
    surface = gallery("multiple_testing", "dgp.m0=5,20", replications=3000).sel(alpha=0.1)
    bonferroni, holm, bh = (surface.isel(test=i) for i in range(3))
    assert_near(bh, "fdr", 0.1 * surface["m0"] / 20)
    assert_near(bonferroni, "fwer", 1 - (1 - 0.1 / 20) ** surface["m0"])
    assert_near(bonferroni.sel(m0=5), "average_power", stats.norm.sf(stats.norm.isf(0.1 / 20) - 3))
    assert holm["fwer"].sel(m0=20) == bonferroni["fwer"].sel(m0=20)
    assert bonferroni["fwer"].sel(m0=5) < holm["fwer"].sel(m0=5) < 0.1 + margin(0.1, 3000)
    assert surface["average_power"].sel(m0=20).isnull().all()


def chance_of_no_further_lag(penalty, further):
    """A random walk of chi-squares less the penalty stays negative (Shibata 1976)."""
    chances = [1.0]
    for n in range(1, further + 1):
        steps = (stats.chi2.cdf(penalty * k, k) * chances[n - k] for k in range(1, n + 1))
        chances.append(sum(steps) / n)
    return chances[-1]


@pytest.mark.thorough
def test_lag_choice():
    assert chance_of_no_further_lag(2, 200) == pytest.approx(0.7117, abs=1e-4)  # Shibata's limit.
    surface = gallery("lag_choice", "dgp.n=1600", replications=3000).sel(lags="p=2", alpha=0.05)
    for name, penalty in (("AIC", 2), ("BIC", np.log(1595))):
        assert_near(
            surface.sel(test=f"choice.{name}"), "lags_share", chance_of_no_further_lag(penalty, 3)
        )


@needs_r
@pytest.mark.thorough
def test_a_rival_in_r_lies_below_the_envelope_by_what_a_variance_costs():
    verdict = mcsim.compare(
        [], study="gallery/rival_in_r", cluster="serial", replications=4000, quiet=True
    )
    shifts = np.sqrt(10) * verdict["mu"].values[1:]
    student = stats.nct.sf(stats.t.isf(0.05, 9), 9, shifts)
    gap = verdict.sel(test="student", envelope="envelope_full").isel(mu=slice(1, None))
    assert_near(gap, "gap", stats.norm.sf(stats.norm.isf(0.05) - shifts) - student)
