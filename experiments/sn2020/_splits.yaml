# Figures 2.2 to 2.5.
defaults: [/sn2020/_chapter2, _self_]

tests: [envelope, ss_pcc_pos_10, ss_pcc_pos_30, ss_pcc_pos_50, ss_pcc_pos_70]
sweep:
  dgp.rho: [0, 0.9]

settings:
  published:
    # The statistic of Figures 2.6 to 2.15 on the last pairs, found by search on two panels. The
    # first two labels may be swapped in print.
    tests.envelope:
      {_target_: &vine mcsim.papers.conventions.thesis_vine.true_beta_vine, split: 0.1, draws: 499}
    tests.ss_pcc_pos_10: {_target_: *vine, split: 0, first_margin: true, draws: 499}
    tests.ss_pcc_pos_30: {_target_: *vine, draws: 499}
    tests.ss_pcc_pos_50: {_target_: *vine, draws: 499}
    tests.ss_pcc_pos_70: {_target_: *vine, draws: 499}
