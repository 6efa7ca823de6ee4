defaults: [/sn2020/_common, _self_]

replications: 5000
tests:
  ss_pos_10: {name: markov_pos}
  cd95:
  t:
  white:

settings:
  described:
    # The direction comes from the estimate.
    tests.ss_pos_10: {statistic: printed, alternative: two-sided}
    tests.cd95.critical: nearest # The text gives its size as 5.95%.
