_target_: mcsim.inference.causality.sign_measure
