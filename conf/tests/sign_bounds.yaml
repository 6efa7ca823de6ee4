_target_: mcsim.inference.causality.sign_bounds_test

_checks_:
  designs:
    cause from a persistent x:
      {like: white noise, dgp.n: 150, dgp.beta: 0.35, dgp.coefficients: [[0.5, 0.5], [0, 0.9]]}
    persistent cause: {like: cause from a persistent x, dgp.beta: 1}
    cause from white noise: {like: white noise, dgp.beta: 0.25, dgp.coefficients: [[0.3, 1], [0, 0]]}
  audit:
    - replications: 1000
      options:
        - {}
        - {alternative: [greater, less]}
        - {interval: signs}
        - {intercept: false}
        - {beta1: 0.5, center: false}
      size:
        at most 5: [short, short Cauchy, short break, skewed series, AR(0.9), "short, y causes x"]
      power: {30 to 85: [cause from a persistent x]}
    - replications: 1000
      options: [{weights: raw, interval: [andrews, signs]}]
      size: {at most 5: [short]}
      power: {15 to 45: [cause from white noise], no claim: [persistent cause]}
