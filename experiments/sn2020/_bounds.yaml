# The text does not give the alternative in the weights, so it is taken as the DGPs' 0.5.
tests:
  bounds: {name: sign_bounds, beta1: 0.5, center: false}

setting: published
settings:
  published:
    # The text has an interval for the autoregressive coefficient only, so the intercept is taken
    # as known. As described, it is unknown and gets an interval too.
    tests.bounds.intercept: false
  described: {}
