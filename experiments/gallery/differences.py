import numpy as np
import statsmodels.api as sm
from scipy.signal import lfilter


def panel(rng, groups=50, dates=21, rho=0.8, effect=0.0):
    errors = lfilter([1], [1, -rho], rng.normal(size=(groups, 100 + dates)))[:, -dates:]
    law = np.outer(np.arange(groups) < groups / 2, np.arange(1, dates + 1) >= rng.integers(6, 17))
    return {"y": effect * law + errors, "law": law, "group": np.indices(law.shape)[0]}


def did(y, law, group):
    within = [(v - v.mean(0) - v.mean(1, keepdims=True) + v.mean()).ravel() for v in (y, law)]
    model = sm.OLS(*within)
    model.df_resid -= sum(y.shape) - 1  # The group and date effects.
    robust = (fit := model.fit()).get_robustcov_results("cluster", groups=group.ravel())
    return {"plain": {"pvalue": fit.pvalues[0]}, "clustered": {"pvalue": robust.pvalues[0]}}
