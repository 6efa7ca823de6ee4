defaults: [/dt2010/_common, _self_]

title: "Dufour and Taamouti (2010), Table 2A: mixture errors"
errors: mixture
tests: [envelope, pos_0.2, pos_0.4, ss_pos_4, ss_pos_10, ss_pos_20, ss_pos_40, cd95, t, white,
  t_corrected, white_corrected]
sweep:
  dgp.beta: range(0, 0.014, 0.001)
