defaults: [/dst2021/_common, _self_]

title: "Dufour, Salehzadeh Nobari and Taamouti (2021), Figure 2: normal errors"
errors: normal
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]
