# What figures call the built-in components and options. A study's `labels` beat these.
keys:
  dgp: DGP
  errors: Error law
  df: Degrees of freedom
  split: Share of the sample in the first part
  envelope_power: Power of the sign envelope
dgp:
  predictive: Predictive regression
  fixed_regressor: Fixed regressor
  clustered: Clustered regression
  var: VAR
  autoregression: Autoregression
  nonlinear_pair: Nonlinear pair
errors:
  normal: Normal
  cauchy: Cauchy
  student: Student
  mixture: Mixture
  break: Break in variance
  exponential: Exponential variance
  garch_jump: GARCH with a jump
  garch_nonstationary: Nonstationary GARCH
tests:
  dfgls: DF-GLS
  t: $t$-test
  white: White
  wild_bootstrap: Wild bootstrap
  wild_cluster: Wild cluster bootstrap
  ivx: IVX
  cd95: Campbell-Dufour sign
  signed_rank: Signed rank
  pooled_sign: Pooled sign
  forward_sign: Forward sign
  pos: POS
  ss_pos: Split-sample POS
  markov_pos: Markov POS
  pcc_pos: Pair-copula POS
  envelope: Sign envelope
  pcc_envelope: Pair-copula envelope
  envelope_full: Full envelope
  envelope_composite: Composite envelope
  envelope_average: Average envelope
  projection: Projection interval
  granger_f: Granger $F$
  sign_causality: Sign test of causality
  sign_bounds: Sign bounds test
  tbe: Bernstein copula test
  bernstein_measure: Bernstein measure
  horizon_measure: Horizon measure
  sign_measure: Sign measure
# What each envelope of one family of tests bounds, to follow its name.
bounds:
  mcsim.inference.envelope: >-
    bounds only tests that use signs alone, and only without feedback; others may exceed it.
