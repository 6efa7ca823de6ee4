defaults: [/dst2021/_common, _self_]

title: "Dufour, Salehzadeh Nobari and Taamouti (2021), Figure 5: mixture errors"
errors: mixture
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]
