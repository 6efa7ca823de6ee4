defaults: [/sn2020/_rivals, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.14: Student errors, ρ = 0.5"
errors: student
dgp: {rho: 0.5}
tests: [ss_pcc_pos_10, feasible, ss_pos_10, t, white]
sweep:
  errors.df: [2, 4, 6]

settings:
  published:
    tests.ss_pcc_pos_10.weights: cauchy
  original:
    dgp.figure: "2.14"
    tests.ss_pcc_pos_10.weights: cauchy
    replications: 500
