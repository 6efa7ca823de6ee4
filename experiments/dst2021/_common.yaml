defaults: [/sn2020/_common, _self_]

replications: 5000
tests:
  ss_pos_10: {name: markov_pos, statistic: printed}
  cd95:
  t:
  white:
sweep:
  dgp.beta: range(0, 0.1, 0.005)

settings:
  published:
    dgp.n: 49
    dgp.theta: 0.999 # As the panels' titles say; the captions say 0.9.
    tests.ss_pos_10.first_stage: huber # As in the authors' code.
    tests.cd95.alternative: two-sided
  described:
    tests.ss_pos_10.alternative: two-sided # The direction comes from the estimate.
    tests.cd95.critical: nearest # The text gives its size as 5.95%.
