_target_: mcsim.inference.ivx

_checks_:
  audit:
    - options: [{}, {exponent: 0.8}]
      size: {near 5: [large, large Student, large feedback], no claim: [feedback, large GARCH]}
      worst size: {near 5: ["any θ and ρ, large"]}
      power: {35 to 55: [effect of 0.17]}
    - options: [{alternative: [greater, less]}]
      size: {near 5: [large, large Student], no claim: [large feedback]}
      power: {50 to 70: [effect of 0.17]}
