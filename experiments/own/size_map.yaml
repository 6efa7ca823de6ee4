defaults:
  - /dgp: predictive
  - _self_

title: Size of each two-sided test under persistence (θ) and feedback (ρ), n = 50
alternative: two-sided
replications: 10000
tests:
  t:
  white:
  cd95:
  pos:
  ss_pos:
  markov_pos:
  ivx:
  signed_rank:
  pooled_sign:
  wild_bootstrap: {draws: 19}
  pcc_pos: {draws: 19} # Any number of draws gives the same size at the 5% level.
sweep:
  dgp.intercept: [false, true]
  dgp.theta: [0, 0.5, 0.9, 0.99, 1]
  dgp.rho: [0, 0.5, 0.9, 1]

# It is in no paper, so both settings are the same.
setting: published
settings: {published: {}, described: {}}
