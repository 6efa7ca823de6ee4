# Dufour and Taamouti (2010), §6.1: what all of its studies share.
defaults:
  - /dgp: fixed_regressor
  - /dt2010/_fitted
  - _self_

dgp:
  n: 50

replications: 5000

tests: # Each study lists those that it runs.
  pos_0.2: {name: pos, beta1: 0.2}
  pos_0.4: {name: pos, beta1: 0.4}
  ss_pos_4: {name: ss_pos, split: 0.04}
  ss_pos_10: {name: ss_pos, split: 0.1}
  ss_pos_20: {name: ss_pos, split: 0.2}
  ss_pos_40: {name: ss_pos, split: 0.4}
  ss_pos_60: {name: ss_pos, split: 0.6}
  ss_pos_80: {name: ss_pos, split: 0.8}
  ss_pos_10_true_weights: {name: ss_pos, split: 0.1, weights: "true"}
  ss_pos_20_true_weights: {name: ss_pos, split: 0.2, weights: "true"}
  cd95: {critical: nearest} # The text gives its size as 5.95%.
  t_corrected: {name: t, size_corrected: true}
  white_corrected: {name: white, size_corrected: true}

setting: published
settings:
  published:
    errors.break.size: 1000
    # Found by search among nine rules: normal weights are cut off where Φ rounds to 0 or 1.
    tests.pos_0.2._target_: &pos mcsim.papers.conventions.capped_weights.capped_pos
    tests.pos_0.4._target_: *pos
    tests.ss_pos_4: &ss_pos
      {_target_: mcsim.papers.conventions.capped_weights.capped_ss_pos, scale: 1}
    tests.ss_pos_10: *ss_pos
    tests.ss_pos_20: *ss_pos
    tests.ss_pos_40: *ss_pos
    tests.ss_pos_60: *ss_pos
    tests.ss_pos_80: *ss_pos
  described:
    errors.mixture.skewed: false
    # The split-sample tests take their direction from the estimate.
    tests.ss_pos_4.alternative: two-sided
    tests.ss_pos_10.alternative: two-sided
    tests.ss_pos_20.alternative: two-sided
    tests.ss_pos_40.alternative: two-sided
    tests.ss_pos_60.alternative: two-sided
    tests.ss_pos_80.alternative: two-sided
    tests.ss_pos_10_true_weights.alternative: two-sided
    tests.ss_pos_20_true_weights.alternative: two-sided
