import mcsim


@mcsim.batched
def normal(rng, size, n=10, mu=0.0):
    return mu + rng.normal(size=(size, n))


@mcsim.batched
def log_density(y, mu):
    return -((y - mu) ** 2).sum(axis=1) / 2
