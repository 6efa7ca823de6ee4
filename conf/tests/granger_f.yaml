_target_: mcsim.inference.causality.granger_f

_checks_:
  audit:
    - options: [{}, {lags: 3}]
      size:
        near 5: [white noise, AR(0.5), AR(0.9), y causes x]
        no claim: [short Cauchy, y times x causes x]
      worst size: {roughly 5: [any correlation]}
      power: {30 to 65: [x causes y by 0.25]}
    - options: [{auxiliary: 1}]
      size: {near 5: ["noise, with an auxiliary"]}
