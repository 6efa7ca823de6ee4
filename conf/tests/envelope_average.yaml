_target_: mcsim.inference.envelopes.composite_envelope.envelope_average
bound: true
