defaults: [/dt2010/table3a, _self_]

title: "Dufour and Taamouti (2010), Figure 3A: fixed alternatives, GARCH errors with a jump"
tests: [envelope, pos_0.2, pos_0.4]
