defaults: [/dt2010/_common, /dt2010/_columns, _self_]

title: "Dufour and Taamouti (2010), Table 1B: Cauchy errors"

errors: cauchy

sweep:
  dgp.beta: range(0, 0.07, 0.005)
