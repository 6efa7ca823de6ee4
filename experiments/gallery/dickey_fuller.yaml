title: Critical values of the Dickey-Fuller test with a constant
stream: dgp.autoregression@6c8346e48a121c4c
dgp: dickey_fuller.py:autoregression
tests: [dickey_fuller.py:dickey_fuller]
hypothesis: {rho: 1}
alternative: less
sweep: {dgp.n: [25, 50, 100, 250]}
measures: [critical_value]
labels: {dickey_fuller: Dickey-Fuller}
replications: 20000
