defaults: [/sn2020/_common, _self_]

replications: 5000
tests:
  ss_pos_10: {name: markov_pos, statistic: printed}
  cd95: {critical: nearest} # The text gives its size as 5.95%.
  t:
  white:

settings:
  published:
    # The chapter's script has no Markov term. The curves fit the true β in Cauchy weights, as in
    # the script of chapter 2, and no sample split.
    tests.ss_pos_10.copula: independence
    tests.ss_pos_10.beta1: "true"
    tests.ss_pos_10.weights: cauchy
  described:
    tests.ss_pos_10.alternative: two-sided # The direction comes from the estimate.
