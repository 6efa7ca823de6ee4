_target_: mcsim.dgp.autoregression.Autoregression

_checks_:
  pinned: {revision: 1, numbers: [-7.36121, -7.37128]}
