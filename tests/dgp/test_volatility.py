import numpy as np
import pytest
from arch import univariate
from helpers import SIGMAS, at_5, margin
from scipy import stats

from mcsim import InputError, dgp
from mcsim.dgp.news import bad_and_good_news
from mcsim.inference.causality import horizon_profile

LAWS = [dgp.Garch, dgp.Egarch, dgp.Gjr, dgp.NlGarch, dgp.Agarch, dgp.Vgarch, dgp.Ngarch]


@pytest.mark.parametrize(
    ("law", "variance"),
    [
        (dgp.Garch(start=1e-4), 1.487573e-4),
        (dgp.NlGarch(start=1e-4, gamma=0.5), 3.190597e-2),
        (dgp.NlGarch(start=1e-4, gamma=1.5), 3.501006e-4),
        (dgp.NlGarch(start=1e-4, gamma=2.5), 1.296945e-4),
        (dgp.Egarch(start=1e-4), 1.098965e-4),
        (dgp.Gjr(start=1e-4), 1.584556e-4),
        (dgp.Agarch(start=1e-4), 2.190233e-3),
        (dgp.Vgarch(start=1e-4), 2.256419e-1),
        (dgp.Ngarch(start=1e-4), 1.503540e-4),
    ],
)
def test_two_steps_worked_by_hand(law, variance):
    errors = np.zeros((1, 3))
    for date, shock in enumerate([-1.5, 0.5]):
        errors[0, date] = shock * law.scale_of(errors)[0, date]
    assert law.scale_of(errors)[0, 2] ** 2 == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize("df", [None, 5])
@pytest.mark.parametrize(
    ("law", "process"),
    [
        (dgp.Garch, univariate.GARCH()),
        (dgp.Gjr, univariate.GARCH(o=1)),
        (dgp.Egarch, univariate.EGARCH(o=1)),
    ],
)
def test_variances_and_likelihoods_match_the_arch_package(law, process, df):
    law = law(df=df)
    (errors,), (scale,) = law.draw(np.random.default_rng(0), 1, 1500)
    parameters = [law.omega, law.arch, *[getattr(law, "gamma", 0)] * process.o, law.garch]
    theirs, bounds = np.empty(1500), np.tile([1e-30, 1e30], (1500, 1))
    process.compute_variance(np.array(parameters), errors, theirs, process.backcast(errors), bounds)
    assert scale[1000:] ** 2 == pytest.approx(theirs[1000:], rel=1e-8)  # The starts are forgotten.
    shocks = univariate.StudentsT() if df else univariate.Normal()
    theirs = shocks.loglikelihood([df] * bool(df), errors, scale**2)
    assert law.log_likelihood(errors[None]) == pytest.approx(theirs)


@pytest.mark.parametrize("df", [None, 7])
@pytest.mark.parametrize("law", LAWS)
def test_the_shocks_have_their_law_and_the_variance_starts_at_rest(law, df):
    errors, scale = (law := law(df=df)).draw(np.random.default_rng(1), 40_000, 2)
    np.testing.assert_allclose(law.scale_of(errors), scale, rtol=1e-12)
    shocks = stats.t(df, scale=np.sqrt(1 - 2 / df)) if df else stats.norm()
    assert stats.kstest((errors / scale)[:, 1], shocks.cdf).pvalue > 1e-4
    assert law.log_odds(np.array([0.7])) == pytest.approx(
        shocks.logcdf(0.7) - shocks.logsf(0.7), rel=1e-5
    )
    if df is None:
        first, second = (np.log(scale) if isinstance(law, dgp.Egarch) else scale**2).T
        assert abs(second.mean() - first[0]) < SIGMAS * stats.sem(second)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dgp.Garch(garch=0.95), "start must be given"),
        (lambda: dgp.Egarch(garch=1), "start must be given"),
        (lambda: dgp.NlGarch(gamma=3, omega=1), "start must be given"),
        (lambda: dgp.Garch(df=2), "df must exceed 2"),
        (lambda: dgp.Gjr(gamma=-0.1), "gamma"),
        (lambda: dgp.Agarch(omega=-1), "omega"),
        (lambda: dgp.News(errors=dgp.Normal()), "errors=garch"),
    ],
)
def test_bad_options_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("errors", [dgp.Egarch(df=5), "ngarch", dgp.MarkovSwitching()])
def test_they_have_envelopes(run, errors):
    keys = {
        "tests": ["ss_pos", "envelope", "envelope_full"],
        "errors": errors,
        "replications": 2000,
    }
    rates = at_5(run("~dgp.beta", "dgp.envelope_power=0,0.6", **keys)).values
    assert abs(rates[:, 0] - 0.05).max() < margin(0.05, 2000)
    assert abs(rates[1, 1] - 0.6) < np.sqrt(2) * margin(0.6, 2000)  # That aim is simulated too.
    assert rates[0, 1] < rates[1, 1] < rates[2, 1]


def test_news_is_measured_from_the_mean_of_the_days_before():
    assert bad_and_good_news(np.array([1.0, 3, 5, 0]), 2).tolist() == [[0, 3], [-4, 0]]


@pytest.mark.parametrize(("literal", "bad", "good"), [(False, 2.086, 0.744), (True, 1.323, 0.375)])
def test_the_impact_of_news_in_gjr(literal, bad, good):
    """The references are means of 50 samples, from separate code."""
    for news, reference in {"bad": bad, "good": good}.items():
        process = dgp.News(n=40_000, news=news, literal=literal, errors=dgp.Gjr())
        series = process.simulate(10, rng=0).same_dates()
        options = {"lags": 10, "auxiliary": 1, "restricted": "fitted", "draws": 0}
        (measures,) = horizon_profile(*series, [1], **options).estimate
        assert abs(measures.mean() - reference) < 1.1 * SIGMAS * stats.sem(measures)


@pytest.mark.parametrize("law", [dgp.Garch, dgp.Agarch, dgp.GarchJump])
def test_coefficients_that_add_up_to_one_need_a_start_however_they_round(law):
    for hundredths in range(1, 100):
        arch, garch = hundredths / 100, (100 - hundredths) / 100
        with pytest.raises(InputError, match="start must be given"):
            law(omega=0.1, arch=arch, garch=garch)


def test_the_laws_hold_what_they_did_when_released():
    """The pickle of a law that a user's function refers to names that function's random numbers."""
    assert [*vars(dgp.GarchJump())] == ["omega", "arch", "garch", "start", "date", "size"]
    assert [*vars(dgp.Garch())] == ["omega", "arch", "garch", "df", "start", "_first_variance"]
