_target_: mcsim.study.clusters.Address
