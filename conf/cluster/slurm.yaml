_target_: mcsim.study.clusters.Slurm
