# Dufour and Taamouti (2010), §6.1: what all of its studies share.
defaults:
  - /dgp: fixed_regressor
  - _self_

dgp:
  n: 50
  # FITTED, not the paper's, which is unpublished. See README.md in this folder.
  x: [
    -1.29, 37.8, 6.01, 3.07, 0.02, 20.94, 13.99, 25.41, 4.05, 17.76,
    33.01, 0.01, -143.79, 19.48, 0.68, -33.46, -120.27, 173.92, 3.85, -8.29,
    0.16, -79.52, 6.06, 122.96, 17.11, 18.14, 26.17, -28.5, 0.34, 13.88,
    28.21, 13.13, 37.08, -24.57, 23.21, -26.77, 200.24, 32.73, -30.98, -27.92,
    44.95, 11.9, 0.6, 1.95, 0.26, 1.61, 136.82, 89.51, 45.31, 171.75,
  ]

replications: 5000

setting: published
settings:
  published: # The conventions that give the printed numbers.
    errors.break.size: 1000
    tests.cd95.critical: nearest
  described: # The text, read literally.
    errors.mixture.skewed: false
    tests.cd95.critical: nearest
    tests.ss_pos_4.alternative: two-sided
    tests.ss_pos_10.alternative: two-sided
    tests.ss_pos_20.alternative: two-sided
    tests.ss_pos_40.alternative: two-sided
