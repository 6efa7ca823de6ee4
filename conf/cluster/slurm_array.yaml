_target_: mcsim.study.clusters.SlurmArray
