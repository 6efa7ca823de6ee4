_target_: mcsim.inference.causality.horizon_measure
