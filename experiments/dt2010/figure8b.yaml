defaults: [/dt2010/table2b, _self_]

title: "Dufour and Taamouti (2010), Figure 8B: other tests, a break in variance"
tests: [envelope, ss_pos_10, cd95, t, white]
