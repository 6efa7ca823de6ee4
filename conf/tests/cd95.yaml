_target_: mcsim.inference.cd95
