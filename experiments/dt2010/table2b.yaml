defaults: [/dt2010/_common, _self_]

title: "Dufour and Taamouti (2010), Table 2B: a break in variance"
errors: break
tests: [envelope, pos_0.2, pos_0.4, ss_pos_4, ss_pos_10, ss_pos_20, ss_pos_40, cd95, t, white]
sweep:
  dgp.beta: range(0, 0.0112, 0.0008)
