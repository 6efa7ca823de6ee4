defaults:
  - dgp: predictive
  - errors: normal
  - tests: [t, white, cd95, ss_pos, envelope]
  - cluster: local
  - _self_

title: Size and power in a predictive regression

sweep:
  dgp.beta: range(0, 0.51, 0.05)
