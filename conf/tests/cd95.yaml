_target_: mcsim.inference.cd95

_checks_:
  audit:
    - options: [{}, {alternative: [greater, less]}, {mu0: null}]
      size:
        at most 5: [Cauchy, break, two regressors, exponential mean, skewed feedback, GARCH feedback]
      worst size: {at most 5: [any θ and ρ]}
      power: {40 to 75: [effect of 0.3]}
    - options: [{mu0: null}]
      power: {40 to 60: ["effect of 0.3, with an intercept"]}
    - options: [{critical: randomized}]
      size: {exact: [Cauchy, skewed feedback]}
      power: {45 to 65: [effect of 0.3]}
    - options: [{critical: nearest}]
      size: {no claim: [normal]}
      power: {45 to 65: [effect of 0.3]}
