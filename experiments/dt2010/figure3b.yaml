defaults: [/dt2010/table3b, _self_]

title: "Dufour and Taamouti (2010), Figure 3B: fixed alternatives, non-stationary GARCH errors"
tests: [envelope, pos_0.2, pos_0.4]
