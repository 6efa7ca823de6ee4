title: The lags that AIC and BIC choose, when two is right
stream: lag-choice
dgp: lag_choice.py:autoregression
tests: [lag_choice.py:choice]
labels: {choice.AIC: AIC, choice.BIC: BIC}
sweep: {dgp.n: [50, 100, 400, 1600]}
replications: 10000
