title: Tests of predictability, under the envelope for an unknown root
dgp: {name: predictive, n: 100, rho: -0.95, start_sd: 0}
nuisance: {theta: [0.5, 1]}
tests: [t, ivx, cd95, pooled_sign, ss_pos, envelope_composite, envelope_full]
sweep:
  dgp.intercept: [false, true]
  dgp.theta: [0.9, 0.98, 1]
  dgp.beta: [0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15]
replications: 10000
