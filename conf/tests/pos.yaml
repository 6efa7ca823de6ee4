_target_: mcsim.inference.pos
beta1: 0.2
