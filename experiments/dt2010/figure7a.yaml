defaults: [/dt2010/table1a, _self_]

title: "Dufour and Taamouti (2010), Figure 7A: other tests, normal errors"
tests: [envelope, ss_pos_10, cd95, t, white_corrected]
