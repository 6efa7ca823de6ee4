# Figures 2.6 to 2.15. Each names its `figure` and the margins of its sign test.
defaults: [/sn2020/_chapter2, _self_]

tests:
  # The test of the text: the first tenth of the sample estimates β, direction and all.
  feasible: {name: pcc_pos, split: 0.1, alternative: two-sided, draws: 199, max_replications: 500}
  ss_pos_10: {name: ss_pos}

settings:
  published:
    replications: 5000
    # As in the author's script: the true β, and no split.
    tests.ss_pcc_pos_10:
      _target_: mcsim.papers.conventions.thesis_vine.true_beta_vine
      split: 0
      draws: 999
      max_replications: 1000
  original:
    dgp: {_target_: mcsim.papers.conventions.thesis_samples.AuthorsSamples, n: 49}
    errors.break.size: 1000
    tests.ss_pcc_pos_10:
      _target_: mcsim.papers.conventions.thesis_vine.true_beta_vine
      split: 0
      draws: 999
    tests.t._target_: mcsim.papers.conventions.thesis_tests.scripts_t_test
    tests.white._target_: mcsim.papers.conventions.thesis_tests.scripts_white_test
  described:
    tests.ss_pos_10.alternative: two-sided
    tests.ss_pcc_pos_10.max_replications: 500
    tests.feasible.draws: 99
