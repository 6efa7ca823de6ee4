defaults: [/sn2020/_common, _self_]

replications: 1000
# Each study lists the tests that it runs. Any number of draws gives an exact test; the thesis's
# 1,000 would add up to about a point of power, and take five to ten times as long.
tests:
  envelope: {name: pcc_pos, draws: 99, bound: true}
  ss_pcc_pos_10: {name: pcc_pos, split: 0.1, draws: 99}
  ss_pcc_pos_30: {name: pcc_pos, split: 0.3, draws: 99}
  ss_pcc_pos_50: {name: pcc_pos, split: 0.5, draws: 99}
  ss_pcc_pos_70: {name: pcc_pos, split: 0.7, draws: 99}

sweep:
  dgp.beta: range(0, 0.51, 0.05)

settings:
  published:
    dgp.n: 49 # T = 50 gives 49 pairs.
  described:
    tests.envelope: {beta1: "true", weights: "true"}
    # The direction comes from the estimate.
    tests.ss_pcc_pos_10.alternative: two-sided
    tests.ss_pcc_pos_30.alternative: two-sided
    tests.ss_pcc_pos_50.alternative: two-sided
    tests.ss_pcc_pos_70.alternative: two-sided
