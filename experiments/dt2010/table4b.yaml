defaults: [/dt2010/table2a, _self_]

title: "Dufour and Taamouti (2010), Table 4B: true weights, mixture errors"
tests: [envelope, ss_pos_10_true_weights, ss_pos_20_true_weights, ss_pos_10, ss_pos_20]
