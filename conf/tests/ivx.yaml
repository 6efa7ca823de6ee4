_target_: mcsim.inference.ivx
