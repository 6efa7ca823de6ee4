_target_: mcsim.study.clusters.Serial
