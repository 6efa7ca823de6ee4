"""Real results of four libraries: each is read as its library documents it, or refused with advice.

A call is text, so that it names its own test. Beside it stands where the library keeps each field.
"""

import re
import warnings
from collections import namedtuple
from dataclasses import make_dataclass
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import assumed, at_5, margin
from scipy import stats

from mcsim import InputError
from mcsim.core.exceptions import ContractError
from mcsim.plugins.calling.results.outcomes import BREACH, Outcome
from mcsim.plugins.calling.results.reading import ResultReader
from mcsim.study.fields import MEANINGS, VECTOR, by_result

pytestmark = pytest.mark.filterwarnings("ignore")

MODULES = {
    **{n: f"statsmodels.stats.{n}" for n in ("diagnostic", "oneway", "proportion", "rates")},
    "weightstats": "statsmodels.stats.weightstats",
    "tsa": "statsmodels.tsa.stattools",
    "vecm": "statsmodels.tsa.vector_ar.vecm",
    "unitroot": "arch.unitroot",
    "cointegration": "arch.unitroot.cointegration",
}


@pytest.fixture(scope="module")
def evaluate():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import statsmodels.api as sm
        from arch import arch_model
        from linearmodels import IV2SLS, IVGMM, PanelOLS

        modules = {name: import_module(path) for name, path in MODULES.items()}
        y, x, z, u = np.random.default_rng(1).normal(size=(4, 60))
        frame = pd.DataFrame({"y": y, "x": x, "z": z, "u": u, "one": 1.0, "d": x + z + u})
        panel = frame.set_index(pd.MultiIndex.from_product([range(10), range(6)]))
        endogenous = frame.y, frame.one, frame.d, frame[["z", "u"]]
        names = {
            "walk": u.cumsum(),
            "other": z.cumsum(),
            "counts": np.array([[12, 5], [7, 9]]),
            "X": sm.add_constant(x),
            "ols": sm.OLS(y, sm.add_constant(x)).fit(),
            "rival": sm.OLS(y, sm.add_constant(z)).fit(),
            "robust": sm.OLS(y, sm.add_constant(x)).fit(cov_type="HC1"),
            "named": sm.formula.ols("y ~ x", frame).fit(),
            "var": sm.tsa.VAR(np.c_[y, x]).fit(1),
            "garch": arch_model(y).fit(disp="off"),
            "iv": IV2SLS(*endogenous).fit(),
            "gmm": IVGMM(*endogenous).fit(),
            "within": PanelOLS(panel.y, panel[["one", "x"]], entity_effects=True).fit(),
        }
    names |= modules | {"np": np, "stats": stats, "sm": sm, "IV2SLS": IV2SLS}
    names |= {"frame": frame, "y": y, "x": x, "z": z}
    return lambda text, result=None: eval(text, names | {"result": result, "r": result})


def read(result, returns="pvalue"):
    """Return the fields with a meaning, as `FIELD` or `RESULT/FIELD`."""
    results = by_result(ResultReader(returns).read(result))
    return {
        f"{name}/{field}".lstrip("/"): value
        for name, fields in results.items()
        for field, value in fields.items()
        if field in MEANINGS
    }


def documented(evaluate, places, result):
    return {field: np.asarray(evaluate(place, result)).item() for field, place in places.items()}


def a_test(statistic, pvalue):
    return {"statistic": statistic, "pvalue": pvalue}


def rows(labels, **columns):
    return {f"{k}/{field}": f"r.loc[{k!r}, {c!r}]" for k in labels for field, c in columns.items()}


def entries(*labels):
    return {f"{label}/pvalue": f"r[{label!r}]" for label in labels}


USUAL, BY_PLACE = a_test("r.statistic", "r.pvalue"), a_test("r[0]", "r[1]")
ARCH, WALD = a_test("r.stat", "r.pvalue"), a_test("r.stat", "r.pval")
VAR, LM = a_test("r.test_statistic", "r.pvalue"), a_test("r.lm", "r.lmpval")
ENDS = {"lower": "r.low", "upper": "r.high"}

TESTS = {
    "stats.ttest_ind(y, x)": USUAL,
    "stats.ks_2samp(y, x)": USUAL,
    "stats.pearsonr(y, x)": USUAL,
    "stats.spearmanr(y, x)": USUAL,
    "stats.wilcoxon(y)": USUAL,
    "stats.shapiro(y)": USUAL,
    "stats.levene(y, x)": USUAL,
    "stats.cramervonmises(y, 'norm')": USUAL,
    "stats.binomtest(3, 10)": USUAL,
    "stats.anderson_ksamp([y, x])": USUAL,
    "stats.chi2_contingency(counts)": USUAL,
    "stats.fisher_exact(counts)": USUAL,
    "stats.median_test(y, x)": USUAL,
    "stats.quantile_test(y)": USUAL,
    "stats.page_trend_test(np.c_[y, x, z])": USUAL,
    "stats.permutation_test((y,), np.mean, permutation_type='samples', n_resamples=9)": USUAL,
    "stats.mstats.pointbiserialr(x > 0, y)": a_test("r.correlation", "r.pvalue"),
    "tsa.coint(walk, other)": a_test("r.coint_t", "r.pvalue"),
    "tsa.adfuller(walk, result_object=True)": USUAL,
    "tsa.kpss(walk, result_object=True)": USUAL,
    "tsa.bds(y)": BY_PLACE,
    "tsa.breakvar_heteroskedasticity_test(y)": BY_PLACE,
    "diagnostic.het_arch(y, result_object=True)": LM,
    "diagnostic.acorr_breusch_godfrey(ols, 2, result_object=True)": LM,
    "diagnostic.het_goldfeldquandt(y, X, result_object=True)": a_test("r.fval", "r.pval"),
    "diagnostic.linear_reset(ols)": USUAL,
    "diagnostic.linear_rainbow(ols)": BY_PLACE,
    "diagnostic.lilliefors(y)": BY_PLACE,
    "diagnostic.compare_j(ols, rival)": BY_PLACE,
    "diagnostic.acorr_ljungbox(y, [4])": rows([4], **a_test("lb_stat", "lb_pvalue")),
    "diagnostic.acorr_ljungbox(y, 2, True)": rows([1, 2], **a_test("lb_stat", "lb_pvalue")),
    "diagnostic.acorr_ljungbox(y, 2).iloc[1]": a_test("r.lb_stat", "r.lb_pvalue"),
    "diagnostic.compare_encompassing(ols, rival)": rows("xz", **a_test("stat", "pvalue")),
    "weightstats.ztest(y)": BY_PLACE,
    "proportion.proportions_ztest(3, 10, 0.5)": BY_PLACE,
    "proportion.test_proportions_2indep(3, 10, 4, 12)": USUAL,
    "rates.test_poisson_2indep(3, 10, 4, 12)": USUAL,
    "oneway.anova_oneway([y, x])": USUAL,
    "sm.stats.mcnemar(counts)": USUAL,
    "sm.stats.anova_lm(named)": rows("x", **a_test("F", "PR(>F)")),
    "ols.t_test([0, 1])": a_test("r.tvalue", "r.pvalue"),
    "ols.f_test([0, 1])": a_test("r.fvalue", "r.pvalue"),
    "ols.compare_lr_test(sm.OLS(y, np.ones(60)).fit())": BY_PLACE,
    "ols.wald_test_terms(scalar=True).table": rows(["const", "x1"], **a_test(*USUAL)),
    "var.test_causality(0, 1)": VAR,
    "var.test_normality()": VAR,
    "var.test_whiteness(4)": VAR,
    "unitroot.ADF(walk)": ARCH,
    "unitroot.DFGLS(walk)": ARCH,
    "unitroot.PhillipsPerron(walk)": ARCH,
    "unitroot.KPSS(walk)": ARCH,
    "unitroot.VarianceRatio(walk)": ARCH,
    "unitroot.ZivotAndrews(walk)": ARCH,
    "cointegration.engle_granger(walk, other)": ARCH,
    "cointegration.phillips_ouliaris(walk, other)": ARCH,
    "garch.arch_lm_test(2)": WALD,
    "iv.sargan": WALD,
    "iv.wu_hausman()": WALD,
    "iv.wooldridge_regression": WALD,
    "iv.wald_test(formula='d = 0')": WALD,
    "gmm.j_stat": WALD,
    "within.f_pooled": WALD,
    "iv.first_stage.diagnostics": rows("d", **a_test("f.stat", "f.pval")),
}

CONTRAST = a_test("r.tvalue", "r.pvalue") | {"estimate": "r.effect", "se": "r.sd"}
CONTRAST |= {"lower": "r.conf_int()[0, 0]", "upper": "r.conf_int()[0, 1]"}
#: Each with the method's `returns`.
OTHERS = {
    ("stats.anderson(y)", "pvalue"): {"statistic": "r.statistic"},
    ("stats.linregress(x, y)", "pvalue"): {"pvalue": "r.pvalue"},
    ("stats.linregress(x, y)", "estimate"): {
        "estimate": "r.slope",
        "se": "r.stderr",
        "pvalue": "r.pvalue",
    },
    ("ols.t_test([0, 1])", "estimate"): CONTRAST,
    ("robust.t_test([0, 1])", "estimate"): CONTRAST,
    ("ols.f_test([0, 1])", "estimate"): a_test("r.fvalue", "r.pvalue"),
    ("garch.pvalues", "pvalue"): entries("mu", "omega", "alpha[1]", "beta[1]"),
    ("iv.pvalues", "pvalue"): entries("one", "d"),
    ("within.pvalues", "pvalue"): entries("one", "x"),
}
ESTIMATES = {
    "stats.binomtest(3, 10).proportion_ci()": ENDS,
    "stats.ttest_1samp(y, 0).confidence_interval()": ENDS,
    "stats.pearsonr(y, x).confidence_interval()": ENDS,
    "stats.contingency.odds_ratio(counts).confidence_interval()": ENDS,
    "stats.siegelslopes(y, x)": {"estimate": "r.slope"},
    "stats.theilslopes(y, x)": {
        "estimate": "r.slope",
        "lower": "r.low_slope",
        "upper": "r.high_slope",
    },
    "stats.bootstrap((y,), np.mean, n_resamples=50, method='basic')": {
        "lower": "r.confidence_interval.low",
        "upper": "r.confidence_interval.high",
        "se": "r.standard_error",
    },
    "iv.conf_int()": rows(["one", "d"], lower="lower", upper="upper"),
    "ols.summary2().tables[1]": rows(
        ["const", "x1"],
        **a_test("t", "P>|t|"),
        estimate="Coef.",
        se="Std.Err.",
        lower="[0.025",
        upper="0.975]",
    ),
    "robust.t_test([0, 1]).summary_frame()": rows(
        ["c0"],
        **a_test("z", "P>|z|"),
        estimate="coef",
        se="std err",
        lower="Conf. Int. Low",
        upper="Conf. Int. Upp.",
    ),
}
READ = OTHERS | {(call, "pvalue"): places for call, places in (TESTS | ESTIMATES).items()}
READ |= {(call, "estimate"): places for call, places in ESTIMATES.items()}


@pytest.mark.parametrize(("call", "returns"), READ)
def test_a_result_is_read_as_its_library_documents(evaluate, call, returns):
    result = evaluate(call)
    assert read(result, returns) == documented(evaluate, READ[call, returns], result)


@pytest.mark.parametrize("call", TESTS)
def test_a_declared_statistic_is_found(evaluate, call):
    result = evaluate(call)
    statistics = {field: place for field, place in TESTS[call].items() if "statistic" in field}
    found = read(result, "statistic")
    assert {field: found[field] for field in statistics} == documented(evaluate, statistics, result)


def coefficient(k, se):
    return {"estimate": f"r.params[{k}]", "se": f"r.{se}[{k}]", "pvalue": f"r.pvalues[{k}]"}


#: With what the message's own example must give.
REFUSED = {
    ("tsa.adfuller(walk, result_object=False)", "pvalue"): BY_PLACE,
    ("tsa.adfuller(walk, result_object=False)", "statistic"): BY_PLACE,
    ("tsa.kpss(walk, result_object=False)", "pvalue"): BY_PLACE,
    ("tsa.zivot_andrews(walk)", "pvalue"): BY_PLACE,
    ("diagnostic.het_breuschpagan(ols.resid, X)", "pvalue"): BY_PLACE,
    ("diagnostic.het_white(ols.resid, X)", "pvalue"): BY_PLACE,
    ("diagnostic.breaks_cusumolsresid(ols.resid)", "pvalue"): BY_PLACE,
    ("sm.stats.jarque_bera(y)", "pvalue"): BY_PLACE,
    ("weightstats.ttest_ind(y, x)", "pvalue"): BY_PLACE,
    ("proportion.proportions_chisquare([3, 4], [10, 12])", "pvalue"): BY_PLACE,
    ("proportion.proportion_confint(3, 10)", "estimate"): {"lower": "r[0]", "upper": "r[1]"},
    ("weightstats.zconfint(y)", "estimate"): {"lower": "r[0]", "upper": "r[1]"},
    ("stats.mode(counts.ravel())", "pvalue"): {"estimate": "r.mode"},
    ("stats.describe(y)", "estimate"): {"estimate": "r.nobs"},
    ("ols", "pvalue"): coefficient(1, "bse"),
    ("named", "estimate"): coefficient("'x'", "bse"),
    ("garch", "pvalue"): coefficient("'beta[1]'", "std_err"),
    ("iv", "pvalue"): coefficient("'d'", "std_errors"),
    ("within", "estimate"): coefficient("'x'", "std_errors"),
}


@pytest.mark.parametrize(("call", "returns"), REFUSED)
def test_the_example_in_a_refusal_works_as_it_stands(evaluate, call, returns):
    result = evaluate(call)
    with pytest.raises(ContractError) as refusal:
        read(result, returns)
    advised = evaluate(re.search(r"as in (\{.*\})$", str(refusal.value))[1], result)
    assert read(advised, returns) == documented(evaluate, REFUSED[call, returns], result)


@pytest.mark.parametrize(
    "call",
    ["stats.tukey_hsd(y, x)", "ols.t_test(np.eye(2))", "tsa.q_stat(np.array([0.1, 0.2]), 60)"],
)
def test_several_pvalues_are_a_vector(evaluate, call):
    result = evaluate(call)
    vector = ResultReader("pvalue").read(result)["pvalue" + VECTOR]
    np.testing.assert_array_equal(vector.values.reshape(vector.shape.lengths), result.pvalue)


#: With the values of the letters in the message's example.
REFUSED_WITH_A_FORM = {
    "tsa.grangercausalitytests(np.c_[y, x], 1)": {"p": "r[1][0]['ssr_ftest'][1]"},
    "stats.contingency.relative_risk(3, 10, 4, 12)": {"b": "r.relative_risk"},
    "vecm.coint_johansen(np.c_[walk, other], 0, 1)": {"b": "r.eig[0]"},
    "diagnostic.breaks_hansen(ols)": {"b": "r[0]"},
}


@pytest.mark.parametrize("call", REFUSED_WITH_A_FORM)
def test_the_form_in_a_refusal_can_be_filled_in(evaluate, call):
    result = evaluate(call)
    with pytest.raises(ContractError) as refusal:
        read(result)
    form = re.search(r"as in (\{.*\})$", str(refusal.value))[1].replace("…", '"pvalue": 1')
    letters = documented(evaluate, REFUSED_WITH_A_FORM[call], result)
    assert {*letters.values()} <= {*read(eval(form, {"b": 0, "s": 1, "p": 1} | letters)).values()}


def test_a_test_that_does_not_apply_fails_and_never_accepts(evaluate):
    just_identified = evaluate("IV2SLS(frame.y, frame.one, frame.d, frame.z).fit().sargan")
    columns = ResultReader("pvalue").read(just_identified)
    outcome = Outcome(1)
    outcome.record(slice(None), {name: np.array([v]) for name, v in columns.items()}, "pvalue")
    assert outcome.never_works
    assert not outcome.texts(BREACH)
    assert [*read(evaluate("diagnostic.acorr_ljungbox(y, 2, model_df=1)"))] == [
        "2/pvalue",
        "2/statistic",
    ]


@pytest.mark.parametrize(
    ("names", "returns", "fields"),
    [
        ("t p", "pvalue", "statistic pvalue"),
        ("W prob", "pvalue", "statistic pvalue"),
        ("score significance", "pvalue", "statistic pvalue"),
        ("statistic p", "pvalue", "statistic pvalue"),
        ("pval stat", "pvalue", "pvalue statistic"),
        ("df stat P_Value", "pvalue", "- statistic pvalue"),
        ("statistic p nobs", "pvalue", "statistic - -"),
        ("df pvalue", "statistic", "- pvalue"),
        ("lower upper pval", "pvalue", "lower upper pvalue"),
        ("lm crit", "statistic", "statistic -"),
        ("pval stat", "statistic", "pvalue statistic"),
        ("b lo hi", "estimate", "estimate lower upper"),
        ("coef low upper", "estimate", "estimate lower upper"),
        ("coef left right", "estimate", "estimate lower upper"),
        ("lo hi est", "estimate", "lower upper estimate"),
        ("coef stderr pval", "estimate", "estimate se pvalue"),
        ("estimate low high", "pvalue", "estimate lower upper"),
        ("estimate stat", "pvalue", "estimate -"),
        ("high low", "pvalue", "upper lower"),
        ("mean variance", "pvalue", None),
        ("mu sigma", "pvalue", None),
        ("low up", "pvalue", None),
        ("p t", "pvalue", None),
        ("low high", "statistic", None),
        ("b se df", "estimate", None),
    ],
)
def test_a_named_tuple_is_read_by_place_only_if_its_names_allow(names, returns, fields):
    values = [0.1, 0.2, 0.3][: len(names.split())]
    result = namedtuple("Result", names)(*values)
    if fields is None:
        with pytest.raises(ContractError, match=re.escape(f"Result({names.replace(' ', ', ')})")):
            read(result, returns)
    else:
        expected = {f: value for f, value in zip(fields.split(), values, strict=True) if f != "-"}
        assert read(result, returns) == expected


def test_other_names_count_in_objects_and_never_in_a_users_own_mapping_or_table():
    own = {"stat": 2.0, "p_value": 0.5}
    for kind in (SimpleNamespace, make_dataclass("Result", own)):
        assert read(kind(**own)) == {"statistic": 2.0, "pvalue": 0.5}
    assert read({"a": SimpleNamespace(**own)}) == {"a/statistic": 2.0, "a/pvalue": 0.5}
    assert read({"pvalue": 0.1, "detail": SimpleNamespace(**own)}) == {"pvalue": 0.1}
    assert read(own) == read(pd.DataFrame([own | {"t": 1, "coef": 1}])) == {}


def noise(rng, mu=0.0):
    return rng.normal(mu, 1, 30)


def test_an_interval_of_scipys_has_its_coverage(simulate):
    def interval(y):
        return stats.ttest_1samp(y, 0).confidence_interval(0.8)

    surface = simulate(noise, [interval], estimand="mu", replications=300)
    assert abs(at_5(surface, "coverage").item() - 0.8) < margin(0.8, 300)
    assert surface["rejection_rate"].isnull().all()
    assert "read low as `lower`, high as `upper`" in assumed(surface)


def test_a_table_of_pvalues_has_rates_and_keeps_its_means(simulate, evaluate):
    ljung_box = evaluate("diagnostic.acorr_ljungbox")
    tests = {"table": lambda y: ljung_box(y, [3]), "own": lambda y: ljung_box(y, [3]).iloc[0, 1]}
    surface = simulate(noise, tests, alpha=[0.05, 0.5], replications=40)
    table, own = surface["rejection_rate"].sel(test=["table.3", "own"]).values
    assert table.tolist() == own.tolist() != [0, 0]
    assert 0 < at_5(surface, "lb_pvalue", test="table.3") < 1


@pytest.mark.thorough
def test_a_declared_statistic_of_a_library_has_critical_values(simulate, evaluate):
    adf = evaluate("unitroot.ADF")
    tests = {"object": lambda y: adf(y.cumsum(), 0), "bare": lambda y: adf(y.cumsum(), 0).stat}
    declared = {label: {"name": test, "returns": "statistic"} for label, test in tests.items()}
    keys = {"alternative": "less", "measures": ["critical_value"], "replications": 200}
    values = at_5(simulate(noise, declared, **keys), "critical_value").values
    assert values[0] == values[1] < -2


@pytest.mark.parametrize("returns", ["statistic", "estimate"])
@pytest.mark.parametrize("result", [{"pvalue": 0.5}, SimpleNamespace(pval=0.5)])
def test_a_pvalue_never_stands_in_for_what_was_declared(simulate, returns, result):
    with pytest.raises(InputError, match=f"gives a p-value and no {returns}"):
        simulate(noise, {"m": {"name": lambda y: result, "returns": returns}})
