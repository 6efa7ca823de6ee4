title: Wilcoxon's two-sided test on normal data
stream: dgp.normal@90f3b5e0eaddf73e
dgp: two_sided.py:normal
likelihood: two_sided.py:log_density
tests: [two_sided.py:wilcoxon]
hypothesis: {mu: 0}
alternative: two-sided
sweep: {dgp.mu: [0, 0.2, 0.4, 0.6, 0.8]}
