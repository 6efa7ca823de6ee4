# What `mcsim compare` runs beside a user's test. It adds `envelope_composite` where the model
# allows, `envelope_average` for two-sided tests, and the null cells of _hard_nulls.yaml.
defaults:
  - dgp: predictive
  - _self_

title: The standard battery
tests:
  t:
  white:
  wild_bootstrap: {draws: 199}
  ivx:
  cd95:
  signed_rank:
  pooled_sign:
  ss_pos:
  envelope:
  envelope_full:

sweep:
  errors: [normal, cauchy, mixture, garch_jump, break]
  dgp.rho: [0, 0.9]
  # Each DGP gets the values of β at which the sign envelope has about these powers.
  dgp.envelope_power: [0, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99]
