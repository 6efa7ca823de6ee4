defaults:
  - dgp: fixed_regressor
  - errors: normal
  - tests: [t, white, cd95, ss_pos, envelope]
  - cluster: local
  - _self_

title: Size and power in a regression on a fixed regressor

sweep:
  dgp.beta: range(0, 0.51, 0.05)
