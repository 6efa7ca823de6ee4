_target_: mcsim.dgp.FixedRegressor
