title: Bonferroni, Holm and Benjamini-Hochberg (BH) on 20 independent tests
stream: multiple-testing
dgp: multiple_testing.py:z_tests
tests: [multiple_testing.py:corrected]
hypothesis: {m0: m}
labels: {m0: True nulls, corrected.Bonferroni: Bonferroni, corrected.Holm: Holm, corrected.BH: BH}
sweep: {dgp.m0: [5, 10, 15, 20]}
replications: 20000
