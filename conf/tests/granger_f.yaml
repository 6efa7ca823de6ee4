_target_: mcsim.inference.causality.granger_f
