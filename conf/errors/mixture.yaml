_target_: mcsim.dgp.Mixture
