_target_: mcsim.inference.t_test

_checks_:
  audit:
    - options: [{}, {alternative: [greater, less]}]
      size: {exact: [normal, intercept, two regressors], no claim: [break, feedback]}
      worst size: {exact: ["any θ, normal"]}
      power: {40 to 70: [effect of 0.17]}
    - options: [{coefficients: 0}]
      size: {exact: [two regressors]}
      power: {45 to 60: [two effects of 0.17]}
