title: Student's and Welch's tests when variances differ
stream: dgp.groups@752bf702617097c6
dgp: welch.py:groups
tests: [welch.py:student, welch.py:welch]
hypothesis: {shift: 0}
sweep:
  dgp.n1,dgp.n2: [[10, 30], [30, 10]]
  dgp.sd1: [1, 2, 4]
labels: {student: Student, welch: Welch, sd1: $\sigma_1$}
replications: 5000
