_target_: mcsim.inference.projection_interval
estimand: beta

_checks_:
  designs:
    slope of 0.3: {like: normal, dgp.beta: 0.3}
    slope of 0.3, Cauchy: {like: "slope of 0.3", errors: cauchy, dgp.intercept: true}
  audit:
    - replications: 400
      options: [{}, {test: markov_pos}]
      coverage: {at least 95: ["slope of 0.3", "slope of 0.3, Cauchy"]}
    - replications: 400
      power: {35 to 65: [effect of 0.22]}
