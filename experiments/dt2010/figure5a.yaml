defaults: [/dt2010/table2a, _self_]

title: "Dufour and Taamouti (2010), Figure 5A: sample splits, mixture errors"
tests: [envelope, ss_pos_4, ss_pos_10, ss_pos_20, ss_pos_40, ss_pos_60, ss_pos_80]
