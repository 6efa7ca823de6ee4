order: 5
replications: 1
options: {columns: horizon, variables: [mean, true_value]}
note: >-
  The true values are exact. The thesis's closed forms, 0.425 and 0.197, are worked from rounded
  intermediate results.

exhibits:
  table1_1:
  table1_2:
