_target_: mcsim.inference.white_test
