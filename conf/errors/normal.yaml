_target_: mcsim.dgp.Normal
