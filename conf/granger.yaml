defaults:
  - dgp: var
  - errors: normal
  - tests: [granger_f, sign_causality, sign_bounds]
  - cluster: local
  - _self_

title: Size and power of tests of Granger non-causality in a VAR
replications: 1000
alternative: two-sided

sweep:
  dgp.beta: range(0, 0.21, 0.025)
