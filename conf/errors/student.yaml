_target_: mcsim.dgp.Student
