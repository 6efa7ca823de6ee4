defaults: [/dt2010/_common, _self_]

title: "Dufour and Taamouti (2010), Figure 10A: other tests, Student errors"
errors: student
tests: [envelope, ss_pos_4, ss_pos_10, cd95, t, white]
sweep:
  dgp.beta: range(0, 0.028, 0.002) # Our choice; the text does not give the grid.
