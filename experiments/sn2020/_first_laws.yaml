# Figures 1.4 to 1.7.
defaults: [/sn2020/_chapter1, _self_]

settings:
  published:
    # The chapter's script has no Markov term. The curves fit the true β in Cauchy weights, as in
    # the script of chapter 2, and no sample split.
    tests.ss_pos_10: {statistic: printed, copula: independence, beta1: "true", weights: cauchy}
    tests.cd95.critical: nearest
