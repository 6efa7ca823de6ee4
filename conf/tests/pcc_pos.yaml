_target_: mcsim.inference.pcc_pos
scale: 1 # As in the papers, whose errors have unit scale.

_checks_:
  audit:
    - replications: 1000
      size: {at most 5: [skewed]}
      power: {35 to 55: [effect of 0.25]}
    - with: {draws: 19, split: 0.2}
      replications: 1000
      options:
        - {}
        - {alternative: [greater, less]}
        - {weights: [cauchy, student, "true"]}
        - {order: [1, full]}
        - {copula: [clayton, gumbel, frank, aic]}
        - {estimate: likelihood}
        - {fit_on: first, method: [auto, simulate]}
        - {parameters: 0.3}
        - {copula: clayton, parameters: 1, symmetric: true}
        - {first_stage: huber}
        - {scale: auto}
        - {mu0: null, parameters: 0.3, draws: 999}
        - {beta1: "true", draws: 39} # Two sides double the p-value.
      size: {at most 5: [skewed, GARCH with a jump, intercept], no claim: [feedback]}
      power: {10 to 65: [effect of 0.25]}
    - with: {draws: 19}
      worst size: {at most 5: [any θ]}
