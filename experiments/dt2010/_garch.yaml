settings:
  published:
    # The printed envelope fits weights that ignore the changing variance, so it is no true
    # bound, though it is drawn as one.
    tests.envelope:
      {_target_: mcsim.papers.conventions.capped_weights.capped_pos, beta1: "true", bound: true}
