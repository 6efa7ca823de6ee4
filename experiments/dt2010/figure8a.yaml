defaults: [/dt2010/table2a, _self_]

title: "Dufour and Taamouti (2010), Figure 8A: other tests, mixture errors"
tests: [envelope, ss_pos_10, cd95, t_corrected, white_corrected]
