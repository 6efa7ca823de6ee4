_target_: mcsim.inference.causality.bernstein_measure
