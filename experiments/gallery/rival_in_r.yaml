title: R's t.test, beside the envelope for a known variance
stream: rival-in-r
dgp: rival_in_r.py:normal
likelihood: rival_in_r.py:log_density
tests: [rival_in_r.R:student]
hypothesis: {mu: 0}
alternative: greater
sweep: {dgp.mu: [0, 0.25, 0.5, 0.75, 1, 1.25]}
replications: 10000
