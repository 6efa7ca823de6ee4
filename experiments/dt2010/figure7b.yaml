defaults: [/dt2010/table1b, _self_]

title: "Dufour and Taamouti (2010), Figure 7B: other tests, Cauchy errors"
tests: [envelope, ss_pos_10, cd95, t, white]
