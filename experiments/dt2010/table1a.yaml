defaults: [/dt2010/_common, /dt2010/_columns, _self_]

title: "Dufour and Taamouti (2010), Table 1A: normal errors"

errors: normal

sweep:
  dgp.beta: range(0, 0.007, 0.0005)

tests:
  white_corrected: {name: white, size_corrected: true}
