defaults: [/dt2010/table1b, _self_]

title: "Dufour and Taamouti (2010), Table 4A: true weights, Cauchy errors"
tests: [envelope, ss_pos_10_true_weights, ss_pos_20_true_weights, ss_pos_10, ss_pos_20]
