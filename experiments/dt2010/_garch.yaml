settings:
  published:
    # The printed envelope fits weights that ignore the changing variance, so it is no bound.
    tests.envelope: {name: pos, beta1: "true"}
