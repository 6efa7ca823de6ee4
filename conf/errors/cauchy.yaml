_target_: mcsim.dgp.Cauchy
