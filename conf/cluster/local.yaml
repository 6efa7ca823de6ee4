_target_: mcsim.study.clusters.Local
