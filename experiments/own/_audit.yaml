# What `mcsim run own/audit` checks. Under each method, a group lists variants (`options`, whose
# lists are crossed) and, for each kind of rate, a range and the designs in which it is claimed.
# `with` holds options that only save time, and `replications` caps a slow method's.

ranges: # In percent.
  exact: [5, 5]
  at most 5: [0, 5]
  near 5: [3, 7]
  roughly 5: [3, 9]
  at most 7: [0, 7]
  about half: [35, 65]
  half or more: [50, 100]
  at least 90: [90, 100]
  at least 95: [95, 100]
  no claim:

designs:
  # Predictive regressions. Unless stated, n = 50, θ = 0.9, and there is no feedback or intercept.
  normal: {dgp: predictive, dgp.n: 50, dgp.beta: 0, errors: normal}
  Cauchy: {like: normal, errors: cauchy}
  skewed: {like: normal, errors: mixture}
  break: {like: normal, errors: break}
  GARCH with a jump: {like: normal, errors: garch_jump}
  intercept: {like: normal, dgp.intercept: true, dgp.mu: 1, dgp.mu0: 1}
  two regressors: {like: normal, dgp.k: 2}
  exponential mean: {like: normal, dgp.mean: exp, dgp.theta: 0, dgp.beta: 0.5, dgp.beta0: 0.5}
  feedback: {like: intercept, dgp.theta: 1, dgp.rho: -0.95}
  skewed feedback: {like: feedback, errors: mixture}
  GARCH feedback: {like: feedback, errors: garch_jump}
  large: {like: normal, dgp.n: 500}
  large Student: {like: large, errors: student, errors.df: 5}
  large GARCH: &garch
    {like: large, errors: garch_nonstationary, errors.omega: 0.01, errors.arch: 0.09,
    errors.garch: 0.9, errors.start: 1}
  large feedback: {like: large, dgp.intercept: true, dgp.theta: 1, dgp.rho: -0.95}
  any θ: {like: skewed, nuisance: {theta: [0, 1]}}
  any θ, normal: {like: normal, nuisance: {theta: [0, 1]}}
  any θ and ρ: &any {like: intercept, nuisance: {theta: [0, 1], rho: [-1, 1]}}
  any θ and ρ, large: {<<: *any, like: large}
  effect: {like: normal, dgp.n: 100, dgp.theta: 0.5, dgp.beta: 0.7}
  effect, with an intercept: {like: effect, dgp.n: 200, dgp.intercept: true}
  effect of two: {like: effect, dgp.k: 2}
  effect, θ unknown: {like: effect, nuisance: {theta: [0, 1]}}
  slope of 0.3: {like: normal, dgp.beta: 0.3}
  slope of 0.3, Cauchy: {like: "slope of 0.3", errors: cauchy, dgp.intercept: true}

  # Pairs of series. In the first group x does not cause y, and their errors are independent.
  white noise: {dgp: var, dgp.n: 200, dgp.coefficients: [[0, 0], [0, 0]], errors: normal}
  AR(0.5): {like: white noise, dgp.coefficients: [[0.5, 0], [0, 0.5]]}
  AR(0.9): {like: white noise, dgp.coefficients: [[0.9, 0], [0, 0.9]]}
  GARCH: {<<: *garch, like: white noise}
  y causes x: {like: white noise, dgp.coefficients: [[0.5, 0], [0.5, 0.5]]}
  Cauchy noise: {like: white noise, errors: cauchy}
  Cauchy AR(0.5): {like: AR(0.5), errors: cauchy}
  Student, y causes x: {like: y causes x, errors: student}
  Cauchy, y causes x: {like: y causes x, errors: cauchy}
  y² causes x: {dgp: nonlinear_pair, dgp.n: 200, dgp.model: 5, dgp.direction: y_to_x}
  y times x causes x: {like: y² causes x, dgp.model: 6}
  short: {like: white noise, dgp.n: 50, dgp.coefficients: [[0.5, 0], [0, 0.9]]}
  short Cauchy: {like: short, errors: cauchy}
  short break: {like: short, errors: break}
  skewed series: {like: short, dgp.n: 150, errors: mixture}
  short, y causes x: {like: y causes x, dgp.n: 50}
  any correlation:
    {like: short, dgp.n: 200, dgp.beta: 0, nuisance: {correlation: [-0.9, 0.9]}}
  # In these, x causes y, or their errors are correlated.
  x causes y: {like: white noise, dgp.beta: 1, dgp.coefficients: [[0.5, 0.5], [0, 0.5]]}
  strong cause: {like: x causes y, dgp.coefficients: [[0.3, 1], [0, 0]]}
  persistent cause: {like: x causes y, dgp.n: 150, dgp.coefficients: [[0.5, 0.5], [0, 0.9]]}
  x causes y's variance: {dgp: nonlinear_pair, dgp.n: 200, dgp.model: 8}
  correlated errors: {like: AR(0.5), dgp.correlation: 0.5}
  example 1: {like: white noise, dgp.coefficients: [[0.5, 0.7], [0.4, 0.35]]}
  example 1, short: {like: example 1, dgp.n: 100}
  example 2: {like: white noise, dgp.coefficients: [[0.6, 0, 0.8], [0, 0.4, 0], [0, 0.6, 0.1]]}

  # Forecasts of value at risk. They are right unless stated, and follow the earlier returns.
  right VaR: {dgp: risk_forecasts, dgp.n: 250, dgp.p: 0.01}
  right VaR, long: {like: right VaR, dgp.n: 1000, dgp.p: 0.05}
  too many hits: {like: "right VaR, long", dgp.excess: 1.7}
  clustered hits: {like: "right VaR, long", dgp.static: true}
  # The other error laws.
  EGARCH: {like: normal, errors: egarch, errors.df: 5}
  switching: {like: normal, errors: markov_switching}
  noise, with an auxiliary: {like: white noise, dgp.coefficients: [[0.5, 0, 0.5], [0, 0.5, 0], [0, 0, 0.5]]}

  # Clusters. Unless stated, they are of equal size, and the regressor is normal.
  10 clusters: {dgp: clustered, dgp.n: 300, dgp.clusters: 10, dgp.beta: 0}
  5 clusters: {like: 10 clusters, dgp.n: 150, dgp.clusters: 5}
  6 clusters: {like: 10 clusters, dgp.n: 180, dgp.clusters: 6}
  20 clusters: {like: 10 clusters, dgp.n: 600, dgp.clusters: 20}
  10 very unequal clusters: {like: 10 clusters, dgp.ratio: 50}
  20 very unequal clusters: {like: 20 clusters, dgp.ratio: 50}
  10 heteroskedastic clusters: {like: 10 clusters, dgp.heteroskedasticity: 1}
  3 of 6 treated: {like: 6 clusters, dgp.treated: 3}
  1 of 20 treated: {like: 20 clusters, dgp.treated: 1}
  2 of 20 treated: {like: 20 clusters, dgp.treated: 2}
  10 of 20 treated: {like: 20 clusters, dgp.treated: 10}
  4 of 20 treated, and noisier: {like: 20 clusters, dgp.treated: 4, dgp.heteroskedasticity: 1}
  the 2 largest of 20 treated: {like: 2 of 20 treated, dgp.ratio: 0.02}
  the 10 smallest of 20 treated: {like: 10 of 20 treated, dgp.ratio: 50}
  10 clusters, small effect: {like: 10 clusters, dgp.beta: 0.3}
  10 of 20 treated, small effect: {like: 10 of 20 treated, dgp.beta: 0.6}
  5 clusters, effect: {like: 5 clusters, dgp.beta: 0.5}
  1 of 20 treated, large effect: {like: 1 of 20 treated, dgp.beta: 2}

methods:
  t:
    - options: &sides [{alternative: [two-sided, greater, less]}]
      size: {exact: [normal, intercept, two regressors], no claim: [break, feedback]}
      worst size: {exact: ["any θ, normal"]}
      power: &power {half or more: [effect]}
    - options: [{coefficients: 0}]
      size: {exact: [two regressors]}
      power: {half or more: [effect of two]}
  white:
    - options: [{cov: [HC0, HC1, HC2, HC3]}, {alternative: [greater, less]}]
      size: &large {near 5: [large, large Student, large GARCH], no claim: [normal, large feedback]}
      power: *power
  wild_bootstrap:
    - with: {draws: 99}
      options: *sides
      size:
        exact: [normal, Cauchy, break]
        near 5: [intercept, two regressors, large GARCH]
        no claim: [skewed, feedback]
      power: *power
  wild_cluster:
    - with: {coefficient: 1}
      options: [{weights: [rademacher, webb], alternative: [two-sided, greater, less]}]
      size:
        near 5:
          [10 clusters, 20 clusters, 10 very unequal clusters, 20 very unequal clusters,
          10 of 20 treated]
        no claim:
          [5 clusters, 6 clusters, 10 heteroskedastic clusters, 3 of 6 treated, 1 of 20 treated,
          2 of 20 treated, "4 of 20 treated, and noisier", the 2 largest of 20 treated,
          the 10 smallest of 20 treated]
      power:
        about half: ["10 clusters, small effect", "10 of 20 treated, small effect"]
        no claim: ["5 clusters, effect", "1 of 20 treated, large effect"]
    - options: [{coefficient: 0}, {coefficient: 1, draws: [99, 1023]}] # 1,023 tries all signs.
      size: {near 5: [10 clusters]}
    - options: [{coefficient: 1, beta0: 0.3}]
      size: {near 5: ["10 clusters, small effect"]}
      power: {about half: [10 clusters]}
  ivx:
    - options: [{exponent: [0.95, 0.8]}]
      size: {near 5: [large, large Student, large feedback], no claim: [feedback, large GARCH]}
      worst size: {near 5: ["any θ and ρ, large"]}
      power: *power
    - options: [{alternative: [greater, less]}]
      size: {near 5: [large, large Student], no claim: [large feedback]}
      power: *power
  cd95:
    - options: &sides_and_intercept [{alternative: [two-sided, greater, less]}, {mu0: null}]
      size: &any_feedback
        at most 5: [Cauchy, break, two regressors, exponential mean, skewed feedback, GARCH feedback]
      worst size: &worst {at most 5: [any θ and ρ]}
      power: &power_either {half or more: [effect, "effect, with an intercept"]}
    - options: [{critical: randomized}]
      size: {exact: [Cauchy, skewed feedback]}
      power: *power
    - options: [{critical: nearest}]
      size: {no claim: [normal]}
      power: *power
  signed_rank:
    - options: *sides_and_intercept
      size: {at most 5: [Cauchy, break, two regressors, feedback, GARCH feedback], no claim: [skewed feedback]}
      worst size: *worst
      power: *power_either
  pooled_sign:
    - with: {draws: 199}
      options: [{alternative: [two-sided, greater, less]}, {mu0: null}, {spread: 0}, {method: simulate}]
      size: *any_feedback
      worst size: *worst
      power: *power_either
  forward_sign:
    - with: {draws: 199}
      options: [{alternative: [two-sided, greater, less]}, {exponent: 0.7}, {method: simulate}]
      size:
        at most 5: [Cauchy, two regressors, exponential mean, skewed feedback]
        no claim: [break, GARCH feedback]
      worst size: *worst
      power: *power_either
  pos:
    - with: {draws: 199}
      options:
        - {alternative: [two-sided, greater, less]}
        - &weights {weights: [cauchy, student, "true"]}
        - {method: simulate}
        - {mu0: null}
        - {beta1: "true"}
      size: &pos_nulls
        at most 5: [Cauchy, skewed, break, GARCH with a jump, intercept, two regressors]
        no claim: [feedback]
      power: *power_either
    - &pos_defaults
      size: {at most 5: [exponential mean]}
      worst size: {at most 5: [any θ]}
  ss_pos:
    - with: {draws: 199, split: 0.2}
      options:
        - {alternative: [two-sided, greater, less]}
        - *weights
        - {first_stage: huber}
        - {scale: auto}
        - {method: simulate}
        - {mu0: null}
      size: *pos_nulls
      power: *power_either
    - *pos_defaults
  markov_pos:
    - with: {draws: 199, split: 0.2}
      replications: 2000
      options:
        - {alternative: [two-sided, greater, less]}
        - {weights: [normal, cauchy, student, "true"]}
        - {copula: [clayton, gumbel, frank], parameter: 2}
        - {copula: independence}
        - {statistic: printed}
        - {first_stage: huber}
        - {scale: auto}
        - {method: simulate}
        - {mu0: null}
        - {beta1: "true"}
      size: &dependent_nulls {at most 5: [skewed, GARCH with a jump, intercept], no claim: [feedback]}
      power: *power
    - *pos_defaults
  pcc_pos:
    - with: {draws: 19, split: 0.2}
      replications: 1000
      options:
        - {alternative: [two-sided, greater, less]}
        - *weights
        - {order: [1, full]}
        - {copula: [clayton, gumbel, frank, aic]}
        - {estimate: likelihood}
        - {fit_on: first, method: [auto, simulate]}
        - {parameters: 0.3}
        - {copula: clayton, parameters: 1, symmetric: true}
        - {first_stage: huber}
        - {scale: auto}
        - {mu0: null, parameters: 0.3, draws: 999}
        - {beta1: "true", draws: 39} # Two sides double the p-value.
      size: *dependent_nulls
      power: *power
    - with: {draws: 19}
      worst size: {at most 5: [any θ]}
  envelope:
    - with: {draws: 199}
      options: [{alternative: [two-sided, greater, less]}, {method: simulate}]
      size: {exact: [normal, Cauchy, break], no claim: [feedback]}
      power: *power
    - with: {draws: 199}
      size: {exact: [EGARCH, switching]}
  pcc_envelope:
    - with: {draws: 39}
      replications: 1000
      size: {at most 5: [normal, Cauchy]}
      power: *power
  envelope_full:
    - options: *sides
      size: {at most 5: [normal, Cauchy]}
      power: *power
    - size: {at most 5: [EGARCH, switching]}
  envelope_composite:
    - replications: 1000
      power: {half or more: ["effect, θ unknown"]}
  envelope_average:
    - replications: 1000
      power: {half or more: ["effect, θ unknown"]}
  projection:
    - replications: 400
      options: [{test: [ss_pos, markov_pos]}]
      coverage: {at least 95: ["slope of 0.3", "slope of 0.3, Cauchy"]}

  granger_f:
    - options: [{lags: [1, 3]}]
      size:
        near 5: [white noise, AR(0.5), AR(0.9), y causes x]
        no claim: [short Cauchy, y times x causes x]
      worst size: {roughly 5: [any correlation]}
      power: &causes {half or more: [x causes y]}
    - options: [{auxiliary: 1}]
      size: {near 5: ["noise, with an auxiliary"]}
  sign_causality:
    - options:
        - {alternative: [two-sided, greater, less]}
        - {beta1: 0.5, center: [true, false]}
        - {lags: 2, beta1: 0.5}
      size:
        roughly 5:
          [short, short Cauchy, short break, skewed series, GARCH, AR(0.9), "short, y causes x",
          "Cauchy, y causes x"]
      power: *causes
    - worst size: {roughly 5: [any correlation]}
    - options: [{intercept: false}]
      size: {roughly 5: [short, short Cauchy]}
      power: *causes
    - options: [{nuisance: [[0, 0.5]]}]
      size: {at most 5: [short, short Cauchy, skewed series], no claim: ["short, y causes x"]}
      power: *causes
    - options: [{fit: ols}, {weights: raw}, {fit: ols, weights: raw}]
      size: {no claim: [short, short Cauchy, skewed series]}
  sign_bounds:
    - replications: 1000
      options:
        - {alternative: [two-sided, greater, less]}
        - {interval: signs}
        - {intercept: false}
        - {beta1: 0.5, center: false}
      size:
        at most 5: [short, short Cauchy, short break, skewed series, AR(0.9), "short, y causes x"]
      power: {half or more: [persistent cause]}
    - replications: 1000
      options: [{weights: raw, interval: [andrews, signs]}]
      size: {at most 5: [short]}
      power: {half or more: [strong cause], no claim: [persistent cause]}
  tbe:
    - with: {draws: 19} # The size at 5% is the same for any number of draws.
      replications: 2000
      options: [{lags: [1, 2, 3]}]
      size: &tbe_nulls
        near 5:
          [white noise, AR(0.5), AR(0.9), GARCH, y causes x, Cauchy noise, Cauchy AR(0.5),
          "Student, y causes x", "Cauchy, y causes x"]
        at most 7: [y² causes x, y times x causes x]
      power: *causes
    - with: {draws: 19}
      replications: 2000
      options: [{kind: instantaneous, lags: [1, 2, 3]}]
      size: *tbe_nulls
      power: {half or more: [correlated errors]}
    - with: {draws: 19}
      replications: 1000
      options: [{bandwidth: [1, 2]}, {stop_above: 0.1}]
      size: {near 5: [white noise, AR(0.9), Cauchy AR(0.5)]}
      power: {half or more: [x causes y, x causes y's variance]}
    - with: {draws: 19}
      replications: 1000
      options: [{bootstrap: local, lags: [1, 2]}, {method: asymptotic}]
      size: {no claim: [white noise, AR(0.9)]}
  horizon_measure:
    - with: {draws: 199}
      replications: 1000
      options: [{horizon: [1, 2]}, {horizon: 2, lags: 3}]
      coverage: {at least 90: [example 1, "example 1, short", AR(0.5)]}
    - with: {draws: 199}
      replications: 1000
      options: [{auxiliary: 1, horizon: [1, 2]}]
      coverage: {at least 90: [example 2]}
    - with: {draws: 199}
      replications: 400
      options: [{restricted: fitted, horizon: 2, lags: [1, 8]}]
      coverage: {no claim: [example 1]}

  sign_backtest: &backtest
    - options: [{method: exact}]
      size: {at most 5: &right [right VaR, "right VaR, long"]}
      power: &too_many {half or more: [too many hits]}
    - options: [{method: randomized}]
      size: {exact: *right}
      power: *too_many
    - options: [{method: asymptotic}]
      size: {no claim: *right}
  kupiec: *backtest
  christoffersen:
    - options: [{kind: [conditional, independence]}]
      size: {at most 5: *right}
      power: &clustered {half or more: [clustered hits]}
    - options: [{kind: [conditional, independence], method: randomized}]
      size: {exact: *right}
      power: *clustered
    - options: [{kind: [conditional, independence], method: asymptotic}]
      size: {no claim: *right}
  dynamic_quantile:
    - with: {draws: 99}
      options: [{lags: [1, 4]}]
      size: {near 5: *right}
      power: {half or more: [too many hits, clustered hits]}
    - options: [{method: asymptotic}]
      size: {no claim: *right}

# These give neither a test nor an interval. tests/inference/causality checks their values.
estimates_only: [sign_measure, bernstein_measure]
