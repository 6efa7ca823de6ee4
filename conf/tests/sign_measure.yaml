_target_: mcsim.inference.causality.sign_measure

_checks_:
  not audited: it gives neither a test nor an interval # tests/inference/causality checks its values.
