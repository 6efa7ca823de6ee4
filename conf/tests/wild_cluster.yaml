_target_: mcsim.inference.linear.wild_cluster
