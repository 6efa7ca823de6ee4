_target_: mcsim.inference.wild_bootstrap
