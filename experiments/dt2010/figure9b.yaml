defaults: [/dt2010/table3b, _self_]

title: "Dufour and Taamouti (2010), Figure 9B: other tests, non-stationary GARCH errors"
tests: [envelope, ss_pos_10, cd95, t, white]
