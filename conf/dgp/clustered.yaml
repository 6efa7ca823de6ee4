_target_: mcsim.dgp.Clustered
