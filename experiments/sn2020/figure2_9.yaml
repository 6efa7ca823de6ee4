defaults: [/sn2020/_rivals, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.9: mixture errors"
errors: mixture
tests: [ss_pcc_pos_10, feasible, ss_pos_10, cd95, t, white]
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]

settings:
  original:
    dgp.figure: "2.9"
