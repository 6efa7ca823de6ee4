title: Unit-root tests with a constant, under the power envelope
stream: dgp.autoregression@1e0981f0bed45efa
dgp: unit_root.py:autoregression
likelihood: unit_root.py:log_density
tests: [unit_root.py:tests, envelope_full]
hypothesis: {rho: 1}
sweep: {c: [0, 3, 7, 12, 18, 25]}
derive: {dgp.rho: 1 - c/n}
labels: {tests.ADF: ADF, tests.DF-GLS: DF-GLS}
replications: 5000
