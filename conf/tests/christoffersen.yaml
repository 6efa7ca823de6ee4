_target_: mcsim.inference.risk.christoffersen

_checks_:
  audit:
    - options: [{}, {kind: independence}]
      size: {at most 5: &right [right VaR, "right VaR, long"]}
      power: {55 to 75: [clustered hits]}
    - options: [{kind: [conditional, independence], method: randomized}]
      size: {exact: *right}
      power: {55 to 75: [clustered hits]}
    - options: [{kind: [conditional, independence], method: asymptotic}]
      size: {no claim: *right}
