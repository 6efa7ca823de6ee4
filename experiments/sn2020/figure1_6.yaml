defaults: [/sn2020/_first_laws, /sn2020/_fitted_1_6, _self_]

title: "Salehzadeh Nobari (2020), Figure 1.6: mixture errors"
errors: mixture
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]
