defaults: [/dt2010/table1a, _self_]

title: "Dufour and Taamouti (2010), Figure 1A: fixed alternatives, normal errors"
tests: [envelope, pos_0.2, pos_0.4]
