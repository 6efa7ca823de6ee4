defaults:
  - /dgp: predictive
  - _self_

title: Tests that are exact under feedback, and their envelope; n = 200, θ = 0.99, ρ = −0.95
dgp: {n: 200, theta: 0.99, rho: -0.95, intercept: true}
nuisance: {theta: [0, 1]}
replications: 5000
tests: # All leave the intercept unknown. ivx and ss_pos are not exact here.
  cd95: {mu0: null}
  pooled_sign: {mu0: null}
  forward_sign:
  ss_pos: {mu0: null}
  ivx:
  envelope_composite:
sweep:
  dgp.beta: [0, 0.02, 0.04, 0.06, 0.1, 0.2]

# It is in no paper, so both settings are the same.
setting: published
settings: {published: {}, described: {}}
