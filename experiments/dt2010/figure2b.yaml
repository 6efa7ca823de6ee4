defaults: [/dt2010/table2b, _self_]

title: "Dufour and Taamouti (2010), Figure 2B: fixed alternatives, a break in variance"
tests: [envelope, pos_0.2, pos_0.4]
