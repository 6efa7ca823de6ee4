_target_: mcsim.inference.signed_rank
