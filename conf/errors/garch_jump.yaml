_target_: mcsim.dgp.GarchJump
