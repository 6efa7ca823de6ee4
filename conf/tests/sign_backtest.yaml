_target_: mcsim.inference.risk.sign_backtest

_checks_:
  audit:
    - size: {at most 5: &right [right VaR, "right VaR, long"]}
      power: {50 to 65: [30% too many hits]}
    - options: [{method: randomized}]
      size: {exact: *right}
      power: {55 to 75: [30% too many hits]}
    - options: [{method: asymptotic}]
      size: {no claim: *right}
