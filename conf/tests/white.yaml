_target_: mcsim.inference.white_test

_checks_:
  audit:
    - options: [{}, {cov: [HC1, HC2, HC3]}, {alternative: [greater, less]}]
      size: {near 5: [large, large Student, large GARCH], no claim: [normal, large feedback]}
      power: {40 to 70: [effect of 0.17]}
