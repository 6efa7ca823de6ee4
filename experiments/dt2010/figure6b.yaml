defaults: [/dt2010/table3b, _self_]

title: "Dufour and Taamouti (2010), Figure 6B: sample splits, non-stationary GARCH errors"
tests: [envelope, ss_pos_4, ss_pos_10, ss_pos_20, ss_pos_40, ss_pos_60, ss_pos_80]
