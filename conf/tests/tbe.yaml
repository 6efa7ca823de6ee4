_target_: mcsim.inference.causality.tbe_test
