defaults: [/sn2020/_chapter1, _self_]

title: "Salehzadeh Nobari (2020), Figure 1.8: exponential variance"
errors: exponential
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]
  dgp.beta: range(0, 40, 1) # FITTED to the curves of CD95, t and White, as are θ and the rate.

settings:
  published:
    dgp.theta: 0.99
    errors.rate: 1 # exp(t) is the standard deviation, where the text has it as the variance.
    tests.cd95.critical: nearest
    # Found by search among 20 variants.
    tests.ss_pos_10._target_: mcsim.papers.conventions.thesis_tests.cauchy_markov_pos
