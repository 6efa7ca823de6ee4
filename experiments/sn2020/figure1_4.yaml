defaults: [/sn2020/_first_laws, /sn2020/_fitted_1_4, _self_]

title: "Salehzadeh Nobari (2020), Figure 1.4: normal errors"
errors: normal
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]
