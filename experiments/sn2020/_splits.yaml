# Figures 2.2 to 2.5.
defaults: [/sn2020/_chapter2, _self_]

tests: [envelope, ss_pcc_pos_10, ss_pcc_pos_30, ss_pcc_pos_50, ss_pcc_pos_70]
sweep:
  dgp.rho: [0, 0.9]

settings:
  published:
    # As in the authors' code: the true β in Cauchy margins.
    tests.envelope: {weights: cauchy, draws: 199}
    tests.ss_pcc_pos_10: {beta1: "true", weights: cauchy, draws: 199}
    tests.ss_pcc_pos_30: {beta1: "true", weights: cauchy, draws: 199}
    tests.ss_pcc_pos_50: {beta1: "true", weights: cauchy, draws: 199}
    tests.ss_pcc_pos_70: {beta1: "true", weights: cauchy, draws: 199}
