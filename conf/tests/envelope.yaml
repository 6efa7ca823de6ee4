_target_: mcsim.inference.envelope
