_target_: mcsim.inference.causality.sign_bounds_test
