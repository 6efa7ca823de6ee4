_target_: mcsim.inference.pcc_pos
scale: 1 # As in the papers, whose errors have unit scale.
