_target_: mcsim.inference.markov_pos
scale: 1 # As in the papers, whose errors have unit scale.

_checks_:
  audit:
    - size: {at most 5: [skewed, exponential mean]}
      worst size: {at most 5: [any θ]}
      power: {45 to 60: [effect of 0.25]}
    - with: {draws: 199, split: 0.2}
      replications: 2000
      options:
        - {}
        - {alternative: [greater, less]}
        - {weights: [normal, cauchy, student, "true"]}
        - {copula: [clayton, gumbel, frank], parameter: 2}
        - {copula: independence}
        - {statistic: printed}
        - {first_stage: huber}
        - {scale: auto}
        - {method: simulate}
        - {mu0: null}
        - {beta1: "true"}
      size: {at most 5: [skewed, GARCH with a jump, intercept], no claim: [feedback]}
      power: {35 to 80: [effect of 0.25]}
