_target_: mcsim.dgp.Predictive
