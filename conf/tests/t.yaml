_target_: mcsim.inference.t_test
