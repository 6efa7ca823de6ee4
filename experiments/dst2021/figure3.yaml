defaults: [/dst2021/_common, _self_]

title: "Dufour, Salehzadeh Nobari and Taamouti (2021), Figure 3: Student errors"
errors: student
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]
