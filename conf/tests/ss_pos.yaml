_target_: mcsim.inference.ss_pos
scale: 1 # As in the papers, whose errors have unit scale.
