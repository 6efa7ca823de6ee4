_target_: mcsim.dgp.Var
