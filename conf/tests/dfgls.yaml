_target_: mcsim.inference.unit_root.dfgls

_checks_:
  pinned: {revision: 1, numbers: [0.89235, 0.74364]}
  designs: # Unless stated, n = 100, and the series starts at its trend.
    random walk: {dgp: autoregression, dgp.n: 100, dgp.rho: 1, errors: normal}
    short walk: {like: random walk, dgp.n: 25}
    walk with a drift: {like: random walk, dgp.drift: 0.5}
    Student walk: {like: random walk, errors: student, errors.df: 3}
    Cauchy walk: {like: random walk, errors: cauchy}
    GARCH walk: {like: random walk, errors: garch, errors.arch: 0.09, errors.garch: 0.9}
    MA(0.5) walk: {like: random walk, dgp.ma: 0.5}
    MA(-0.5) walk: {like: random walk, dgp.ma: -0.5}
    MA(-0.8) walk: {like: random walk, dgp.ma: -0.8}
    long MA(-0.8) walk: {like: MA(-0.8) walk, dgp.n: 500}
    root of 0.92: {like: random walk, dgp.rho: 0.92}
    root of 0.85: {like: random walk, dgp.rho: 0.85}
    root of 0.5: {like: random walk, dgp.rho: 0.5}
    # These start three standard deviations of the stationary series from the trend.
    root of 0.92, far start: {like: root of 0.92, dgp.start: 7.7}
    root of 0.85, far start: {like: root of 0.85, dgp.start: 5.7}
  audit:
    - options: [{}, {lags: [0, 4]}, {max_lags: 4}]
      size:
        exact: [random walk, short walk]
        near 5: [Student walk, GARCH walk]
        no claim: &hard [Cauchy walk, MA(0.5) walk, MA(-0.5) walk, MA(-0.8) walk]
      power: {30 to 60: [root of 0.92], no claim: ["root of 0.92, far start"]}
    - size: {no claim: [walk with a drift, long MA(-0.8) walk]}
    - options: [{}, {max_lags: 4}]
      power: {no claim: [root of 0.5]}
    - options: [{trend: ct}, {trend: ct, lags: 0}]
      size:
        exact: [random walk, short walk, walk with a drift]
        near 5: [Student walk, GARCH walk]
        no claim: *hard
      power: {40 to 65: [root of 0.85], no claim: ["root of 0.85, far start"]}
