_target_: mcsim.inference.pos
beta1: 0.2

_checks_:
  audit:
    - size: {at most 5: [Cauchy, break, exponential mean]}
      worst size: {at most 5: [any θ]}
      power: {40 to 60: [effect of 0.22]}
    - with: {draws: 199}
      options:
        - {}
        - {alternative: [greater, less]}
        - {weights: [cauchy, student, "true"]}
        - {method: simulate}
        - {mu0: null}
        - {beta1: "true"}
      size:
        at most 5: [Cauchy, skewed, break, GARCH with a jump, intercept, two regressors]
        no claim: [feedback]
      power: {40 to 75: [effect of 0.22]}
    - with: {draws: 199}
      options: [{mu0: null}]
      power: {45 to 60: ["effect of 0.22, with an intercept"]}
