_target_: mcsim.inference.risk.dynamic_quantile

_checks_:
  audit:
    - replications: 1000
      size: {near 5: [right VaR]}
      power: {25 to 50: [30% too many hits]}
    - with: {draws: 99}
      options: [{lags: [1, 4]}]
      size: {near 5: &right [right VaR, "right VaR, long"]}
      power: {25 to 50: [30% too many hits], 65 to 95: [clustered hits]}
    - options: [{method: asymptotic}]
      size: {no claim: *right}
