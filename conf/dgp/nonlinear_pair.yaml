_target_: mcsim.dgp.NonlinearPair
