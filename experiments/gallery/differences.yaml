title: Differences in differences with serially correlated errors
stream: dgp.panel@36658264cd4abc1c
dgp: differences.py:panel
tests: [differences.py:did]
hypothesis: {effect: 0}
sweep: {dgp.rho: [0, 0.2, 0.4, 0.6, 0.8]}
labels: {did.plain: Plain errors, did.clustered: Errors clustered by group}
replications: 2000
