defaults: [/sn2020/_chapter1, /sn2020/_fitted_1_10, _self_]

title: "Salehzadeh Nobari (2020), Figure 1.10: a near unit root with full feedback"
dgp: {theta: 0.999, rho: 1}
sweep:
  dgp.n: [50, 100, 250, 500]

settings:
  published:
    # The sizes fit two-sided tests with an intercept, and the t-test of the chapter's script. The
    # curves rise from β = 0, so the bias is upward, which needs ρ = −1.
    alternative: two-sided
    dgp.rho: -1
    tests.t._target_: mcsim.inference.conventions.uncentred_t_test
    tests.white._target_: mcsim.inference.white_test
    tests.white.intercept: true
    tests.cd95.critical: exact
    tests.ss_pos_10.beta1: estimated
