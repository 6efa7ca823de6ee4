title: 2SLS, LIML and the Anderson-Rubin test with ten weak instruments
stream: dgp.market@b6dd5766435855d8
dgp: weak_instruments.py:market
tests: {iv: {name: "weak_instruments.py:iv", estimand: beta}}
hypothesis: {beta: 0}
sweep: {dgp.strength: [0.1, 0.2, 0.3]}
measures: [median_bias, iqr]
replications: 20000
