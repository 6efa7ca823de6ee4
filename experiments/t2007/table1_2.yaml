defaults: [/t2007/_common, _self_]

title: "Taamouti (2007), Table 1.2: causality through an auxiliary variable in Example 2"
dgp:
  coefficients: [[0.6, 0, 0.8], [0, 0.4, 0], [0, 0.6, 0.1]]
tests:
  measure: {auxiliary: 1}
