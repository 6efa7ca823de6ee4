_target_: mcsim.inference.pooled_sign
