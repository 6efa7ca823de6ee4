# The ranges and designs that `mcsim run own/audit` uses for several methods. Each method's claims
# are in its file of conf/tests, as docs/developers/adding-a-test.md explains.

ranges: # In percent.
  exact: [5, 5]
  at most 5: [0, 5]
  near 5: [3, 7]
  roughly 5: [3, 9]
  at most 7: [0, 7]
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
  EGARCH: {like: normal, errors: egarch, errors.df: 5}
  switching: {like: normal, errors: markov_switching}
  # Effects at which some test has a power near 50%.
  no effect: {like: normal, dgp.n: 100, dgp.theta: 0.5}
  effect of 0.15: {like: no effect, dgp.beta: 0.15}
  effect of 0.17: {like: no effect, dgp.beta: 0.17}
  effect of 0.22: {like: no effect, dgp.beta: 0.22}
  effect of 0.25: {like: no effect, dgp.beta: 0.25}
  effect of 0.3: {like: no effect, dgp.beta: 0.3}
  two effects of 0.17: {like: effect of 0.17, dgp.k: 2}
  no effect, θ unknown: {like: no effect, nuisance: {theta: [0, 1]}}
  effect of 0.15, θ unknown: {like: "no effect, θ unknown", dgp.beta: 0.15}
  no effect, with an intercept: {like: no effect, dgp.n: 200, dgp.intercept: true}
  effect of 0.22, with an intercept: {like: "no effect, with an intercept", dgp.beta: 0.22}
  effect of 0.3, with an intercept: {like: "no effect, with an intercept", dgp.beta: 0.3}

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
  noise, with an auxiliary:
    {like: white noise, dgp.coefficients: [[0.5, 0, 0.5], [0, 0.5, 0], [0, 0, 0.5]]}
  # In these, x causes y. The number is a factor on its coefficient.
  x causes y: {like: white noise, dgp.beta: 1, dgp.coefficients: [[0.5, 0.5], [0, 0.5]]}
  x causes y by 0.25: {like: x causes y, dgp.beta: 0.25}
  x causes y by 0.3: {like: x causes y, dgp.beta: 0.3}
  x causes y by 0.4: {like: x causes y, dgp.beta: 0.4}

  # Forecasts of value at risk. They are right unless stated, and follow the earlier returns.
  right VaR: {dgp: risk_forecasts, dgp.n: 250, dgp.p: 0.01}
  right VaR, long: {like: right VaR, dgp.n: 1000, dgp.p: 0.05}
  30% too many hits: {like: "right VaR, long", dgp.excess: 1.3}
  clustered hits: {like: "right VaR, long", dgp.static: true}
