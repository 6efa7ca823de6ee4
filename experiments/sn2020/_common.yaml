# The predictive regression of the thesis, §1.5.1 and §2.7.1.
defaults:
  - /dgp: predictive
  - _self_

dgp: {n: 50, theta: 0.9}

setting: published
settings:
  published:
    # Both as in the authors' code.
    errors.break.size: 1000
    tests.white._target_: mcsim.inference.conventions.demeaned_white_test
  described: {}
