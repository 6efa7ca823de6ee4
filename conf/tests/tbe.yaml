_target_: mcsim.inference.causality.tbe_test

_checks_:
  designs:
    x causes y's variance: {dgp: nonlinear_pair, dgp.n: 200, dgp.model: 8}
    correlated errors: {like: AR(0.5), dgp.correlation: 0.25}
  audit:
    - replications: 1000
      size: {near 5: [AR(0.5)]}
      power: {40 to 65: [x causes y by 0.4]}
    - with: {draws: 19} # The size at 5% is the same for any number of draws.
      replications: 2000
      options: [{lags: [1, 2, 3]}]
      size: &nulls
        near 5:
          [white noise, AR(0.5), AR(0.9), GARCH, y causes x, Cauchy noise, Cauchy AR(0.5),
          "Student, y causes x", "Cauchy, y causes x"]
        at most 7: [y² causes x, y times x causes x]
    - with: {draws: 19}
      replications: 500
      options: [{lags: [1, 2, 3]}, {bandwidth: 1}, {stop_above: 0.1}]
      power: {20 to 60: [x causes y by 0.4]}
    - with: {draws: 19}
      replications: 2000
      options: [{kind: instantaneous, lags: [1, 2, 3]}]
      size: *nulls
    - with: {draws: 19}
      replications: 500
      options: [{kind: instantaneous, lags: [1, 2, 3]}]
      power: {25 to 70: [correlated errors]}
    - with: {draws: 19}
      replications: 1000
      options: [{bandwidth: [1, 2]}, {stop_above: 0.1}]
      size: {near 5: [white noise, AR(0.9), Cauchy AR(0.5)]}
      power: {90 to 100: [x causes y's variance]}
    - with: {draws: 19}
      replications: 500
      options: [{bandwidth: 2}]
      power: {5 to 20: [x causes y by 0.4]}
    - with: {draws: 19}
      replications: 1000
      options: [{bootstrap: local, lags: [1, 2]}, {method: asymptotic}]
      size: {no claim: [white noise, AR(0.9)]}
