_target_: mcsim.dgp.Break
