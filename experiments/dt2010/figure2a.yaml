defaults: [/dt2010/table2a, _self_]

title: "Dufour and Taamouti (2010), Figure 2A: fixed alternatives, mixture errors"
tests: [envelope, pos_0.2, pos_0.4]
