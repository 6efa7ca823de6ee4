_target_: mcsim.inference.causality.sign_causality_test
