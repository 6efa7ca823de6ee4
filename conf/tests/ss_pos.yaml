_target_: mcsim.inference.ss_pos
scale: 1 # As in the papers, whose errors have unit scale.

_checks_:
  audit:
    - size:
        at most 5:
          [Cauchy, skewed, break, GARCH with a jump, intercept, two regressors, exponential mean]
        no claim: [feedback]
      worst size: {at most 5: [any θ]}
      power: {45 to 60: [effect of 0.25]}
    - with: {draws: 199}
      options:
        - {alternative: [greater, less]}
        - {split: 0.2}
        - {weights: [cauchy, student, "true"]}
        - {first_stage: huber}
        - {scale: auto}
        - {method: simulate}
        - {mu0: null}
      size:
        at most 5: [Cauchy, skewed, break, GARCH with a jump, intercept, two regressors]
        no claim: [feedback]
      power: {45 to 80: [effect of 0.25]}
    - with: {draws: 199}
      options: [{mu0: null}]
      power: {40 to 60: ["effect of 0.22, with an intercept"]}
