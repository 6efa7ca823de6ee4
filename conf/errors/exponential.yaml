_target_: mcsim.dgp.Exponential
