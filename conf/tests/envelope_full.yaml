_target_: mcsim.inference.envelope_full
bound: true

_checks_:
  audit:
    - options: [{}, {alternative: [greater, less]}]
      size: {at most 5: [normal, Cauchy]}
      power: {45 to 70: [effect of 0.15]}
    - size: {at most 5: [EGARCH, switching]}
