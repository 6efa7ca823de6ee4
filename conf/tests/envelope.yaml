_target_: mcsim.inference.envelope
bound: true

_checks_:
  audit:
    - size: {exact: [normal, Cauchy]}
      power: {40 to 60: [effect of 0.22]}
    - with: {draws: 199}
      options: [{}, {alternative: [greater, less]}, {method: simulate}]
      size: {exact: [normal, Cauchy, break], no claim: [feedback]}
      power: {40 to 75: [effect of 0.22]}
    - with: {draws: 199}
      size: {exact: [EGARCH, switching]}
