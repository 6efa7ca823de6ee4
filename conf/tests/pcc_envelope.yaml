# The envelope of pcc_pos: the test aimed at the true β, under the true error law.
_target_: mcsim.inference.pcc_pos
beta1: "true"
weights: "true"
bound: true

_checks_:
  audit:
    - replications: 1000
      size: {at most 5: [normal]}
      power: {40 to 60: [effect of 0.25]}
    - with: {draws: 39}
      replications: 1000
      size: {at most 5: [normal, Cauchy]}
