defaults: [/dt2010/_common, _self_]

title: "Dufour and Taamouti (2010), Figure 10B: other tests, exponential variance"
errors: exponential
tests: [envelope, ss_pos_4, ss_pos_10, cd95, t, white]
sweep:
  dgp.beta: range(0, 70, 5) # Our choice; the text does not give the grid.
