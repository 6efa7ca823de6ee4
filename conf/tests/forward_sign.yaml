_target_: mcsim.inference.forward_sign

_checks_:
  audit:
    - size: {at most 5: [Cauchy, skewed feedback]}
      power: {40 to 60: [effect of 0.3]}
    - with: {draws: 199}
      options: [{}, {alternative: [greater, less]}, {exponent: 0.7}, {method: simulate}]
      size:
        at most 5: [Cauchy, two regressors, exponential mean, skewed feedback]
        no claim: [break, GARCH feedback]
      worst size: {at most 5: [any θ and ρ]}
      power: {40 to 75: [effect of 0.3]}
