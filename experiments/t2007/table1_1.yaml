defaults: [/t2007/_common, _self_]

title: "Taamouti (2007), Table 1.1: causality at horizons 1 and 2 in Example 1"
dgp:
  coefficients: [[0.5, 0.7], [0.4, 0.35]]
