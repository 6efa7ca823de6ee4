defaults: [/dt2010/table3a, _self_]

title: "Dufour and Taamouti (2010), Figure 9A: other tests, GARCH errors with a jump"
tests: [envelope, ss_pos_10, cd95, t, white]
