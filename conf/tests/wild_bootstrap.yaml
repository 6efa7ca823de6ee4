_target_: mcsim.inference.wild_bootstrap

_checks_:
  audit:
    - size: {exact: [normal, Cauchy]}
      power: {35 to 55: [effect of 0.17]}
    - with: {draws: 99}
      options: [{}, {alternative: [greater, less]}]
      size:
        exact: [normal, Cauchy, break]
        near 5: [intercept, two regressors, large GARCH]
        no claim: [skewed, feedback]
      power: {35 to 70: [effect of 0.17]}
