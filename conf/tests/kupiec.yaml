_target_: mcsim.inference.risk.kupiec

_checks_:
  audit:
    - size: {at most 5: &right [right VaR, "right VaR, long"]}
      power: {40 to 60: [30% too many hits]}
    - options: [{method: randomized}]
      size: {exact: *right}
      power: {40 to 60: [30% too many hits]}
    - options: [{method: asymptotic}]
      size: {no claim: *right}
