_target_: mcsim.inference.causality.horizon_measure

_checks_:
  designs:
    example 1: {like: white noise, dgp.coefficients: [[0.5, 0.7], [0.4, 0.35]]}
    example 1, short: {like: example 1, dgp.n: 100}
    example 2: {like: white noise, dgp.coefficients: [[0.6, 0, 0.8], [0, 0.4, 0], [0, 0.6, 0.1]]}
  audit:
    - replications: 400
      coverage: {at least 90: [example 1]}
      power: {40 to 70: [x causes y by 0.4]}
    - with: {draws: 199}
      replications: 1000
      options: [{horizon: [1, 2]}, {horizon: 2, lags: 3}]
      coverage: {at least 90: [example 1, "example 1, short", AR(0.5)]}
    - with: {draws: 199}
      replications: 1000
      options: [{auxiliary: 1, horizon: [1, 2]}]
      coverage: {at least 90: [example 2]}
    - with: {draws: 199}
      replications: 400
      options: [{restricted: fitted, horizon: 2, lags: [1, 8]}]
      coverage: {no claim: [example 1]}
