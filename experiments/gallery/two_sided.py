import mcsim
from scipy import stats


@mcsim.batched
def normal(rng, size, n=20, mu=0.0):
    return mu + rng.normal(size=(size, n))


@mcsim.batched
def log_density(y, mu):
    return -((y - mu) ** 2).sum(axis=1) / 2


@mcsim.batched
def wilcoxon(y, alternative):
    return {"pvalue": stats.wilcoxon(y, alternative=alternative, method="approx", axis=1).pvalue}
