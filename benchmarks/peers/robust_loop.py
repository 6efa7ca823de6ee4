"""The size of three robust t-tests, as a loop around statsmodels. It fits each sample once."""

import sys

import numpy as np
import statsmodels.api as sm

n, rng, pvalues = 100, np.random.default_rng(1), []
groups = np.arange(n) // 5
for _ in range(int(sys.argv[1])):
    x = rng.standard_normal((n, 3))
    x[:, 0] = 1
    fit = sm.OLS(abs(x[:, 1]) * rng.standard_normal(n), x).fit()
    hc1 = fit.get_robustcov_results("HC1", use_t=True)
    hac = fit.get_robustcov_results("HAC", maxlags=4, use_t=True)
    cluster = fit.get_robustcov_results("cluster", groups=groups, use_t=True)
    pvalues.append([hc1.pvalues[1], hac.pvalues[1], cluster.pvalues[1]])
np.savetxt("rates.txt", np.mean(np.array(pvalues) <= 0.05, axis=0))
