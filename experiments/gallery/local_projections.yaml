title: Local projections (LP) against an autoregression (VAR)
stream: impulse-responses
dgp: local_projections.py:autoregression
tests: [local_projections.py:responses]
labels: {responses.LP: LP, responses.VAR: VAR}
sweep: {dgp.rho: [0.5, 0.9]}
replications: 5000
