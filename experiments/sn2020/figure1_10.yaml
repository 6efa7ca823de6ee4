defaults: [/sn2020/_chapter1, _self_]

title: "Salehzadeh Nobari (2020), Figure 1.10: a near unit root with full feedback"
dgp: {theta: 0.999, rho: 1}
sweep:
  dgp.n: [50, 100, 250, 500]
  dgp.beta: range(0, 0.16, 0.008)

settings:
  published:
    # The design, the step of β and the tests are those of the author's script POST.m.
    dgp: {theta: 0.99, rho: -0.8}
    tests.t._target_: mcsim.inference.conventions.uncentred_t_test
    tests.white: {_target_: mcsim.inference.white_test, intercept: true}
    tests.cd95._target_: mcsim.papers.conventions.thesis_tests.short_cd95
    tests.ss_pos_10._target_: mcsim.papers.conventions.thesis_tests.short_split_pos
