_target_: mcsim.inference.causality.sign_causality_test

_checks_:
  audit:
    - options:
        - {}
        - {alternative: [greater, less]}
        - {beta1: 0.5, center: [true, false]}
        - {lags: 2, beta1: 0.5}
      size:
        roughly 5:
          [short, short Cauchy, short break, skewed series, GARCH, AR(0.9), "short, y causes x",
          "Cauchy, y causes x"]
      power: {30 to 70: [x causes y by 0.3]}
    - worst size: {roughly 5: [any correlation]}
    - options: [{intercept: false}]
      size: {roughly 5: [short, short Cauchy]}
      power: {45 to 60: [x causes y by 0.3]}
    - options: [{nuisance: [[0, 0.5]]}]
      size: {at most 5: [short, short Cauchy, skewed series], no claim: ["short, y causes x"]}
      power: {45 to 60: [x causes y by 0.3]}
    - options: [{fit: ols}, {weights: raw}, {fit: ols, weights: raw}]
      size: {no claim: [short, short Cauchy, skewed series]}
