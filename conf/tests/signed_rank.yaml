_target_: mcsim.inference.signed_rank

_checks_:
  audit:
    - options: [{}, {alternative: [greater, less]}, {mu0: null}]
      size:
        at most 5: [Cauchy, break, two regressors, feedback, GARCH feedback]
        no claim: [skewed feedback]
      worst size: {at most 5: [any θ and ρ]}
      power: {40 to 70: [effect of 0.22]}
    - options: [{mu0: null}]
      power: {50 to 65: ["effect of 0.22, with an intercept"]}
