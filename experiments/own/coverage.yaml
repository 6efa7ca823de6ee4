defaults:
  - /dgp: predictive
  - _self_

title: Coverage of the 95% projection interval from the split-sample test, n = 50
dgp: {beta: 0.3}
replications: 400
tests: [projection]
sweep:
  dgp.intercept: [false, true]
  errors: [normal, cauchy]
  dgp.rho: [0, 0.9]

# It is in no paper, so both settings are the same.
setting: published
settings: {published: {}, described: {}}
