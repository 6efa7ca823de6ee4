_target_: mcsim.inference.projection_interval
estimand: beta
