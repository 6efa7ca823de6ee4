_target_: mcsim.inference.envelopes.composite_envelope.envelope_average
bound: true

_checks_:
  audit:
    - replications: 1000
      size: {at most 5: ["no effect, θ unknown"]}
      power: {30 to 55: ["effect of 0.15, θ unknown"]}
