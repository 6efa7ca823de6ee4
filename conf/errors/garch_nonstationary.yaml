_target_: mcsim.dgp.GarchNonstationary
