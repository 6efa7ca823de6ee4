_target_: mcsim.inference.pooled_sign

_checks_:
  audit:
    - size: {at most 5: [Cauchy, skewed feedback]}
      power: {45 to 60: [effect of 0.25]}
    - with: {draws: 199}
      options: [{}, {alternative: [greater, less]}, {mu0: null}, {spread: 0}, {method: simulate}]
      size:
        at most 5: [Cauchy, break, two regressors, exponential mean, skewed feedback, GARCH feedback]
      worst size: {at most 5: [any θ and ρ]}
      power: {30 to 80: [effect of 0.25]}
    - with: {draws: 199}
      options: [{mu0: null}]
      power: {35 to 50: ["effect of 0.22, with an intercept"]}
