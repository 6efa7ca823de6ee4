# What a study gets for each key that it does not set.
title: ""
dgp: predictive
errors: normal
alternative: greater
alpha: [0.01, 0.05, 0.10]
replications: 5000
target_mcse: null
max_replications: 1000000
seed: 1
keep: draws # Or `summary`, which keeps counts only.
cluster: local
