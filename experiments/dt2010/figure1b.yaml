defaults: [/dt2010/table1b, _self_]

title: "Dufour and Taamouti (2010), Figure 1B: fixed alternatives, Cauchy errors"
tests: [envelope, pos_0.2, pos_0.4]
