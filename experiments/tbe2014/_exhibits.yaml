order: 4
replications: 500
note: >-
  The paper leaves its bootstrap's bandwidth at "the standard rule of thumb", taken here as
  Silverman's. Table 2's zeros are averages cut off at zero; ours keep their sign.

exhibits:
  table2: {options: {columns: model, variables: [mean]}}
  table2_instantaneous: {options: {columns: n, variables: [mean]}}
  table3: {options: {columns: model, alpha: [0.05, 0.1]}}
  table4: {options: {columns: model, alpha: [0.05, 0.1]}}
