order: 2
replications: 500
note: >-
  The published values were read from the vector graphics of the authors' working papers. The β axes
  of chapter 1 show only a grid step, whose size is fitted; that of Figure 1.10 is the script's.
documented: [dgp.n, errors.size, tests.white] # As in the authors' code.

sources:
  figure1_4: &step_from_t
    fitted: {t: fitted}
  figure1_5: *step_from_t
  figure1_6: *step_from_t
  figure1_7: *step_from_t
  figure1_8:
    fitted: {cd95: fitted, t: fitted, white: fitted}

exhibits:
  figure1_2:
    title: "Salehzadeh Nobari (2020), Figure 1.2: symmetric error laws"
    layout: densities
    panels: {}
    options:
      laws: {Normal: {name: normal}, Cauchy: {name: cauchy}, t(2): {name: student}}
  figure1_3:
    title: "Salehzadeh Nobari (2020), Figure 1.3: error laws that vary over time"
    layout: paths
    panels: {}
    options:
      laws: {Mixture: {name: mixture}, Break in variance: {name: break}}
  figure1_4: {replications: 5000}
  figure1_5: {replications: 5000}
  figure1_6: {replications: 5000}
  figure1_7: {replications: 5000}
  figure1_8: {replications: 5000}
  figure1_10: {replications: 5000}
  figure2_2: &splits
    replications: 1000
    note: >-
      Every curve here is one statistic, at the true β, on the last 44, 49, 34, 24 or 14 pairs. So
      the splits only discard data, and estimate nothing.
  figure2_3: *splits
  figure2_4: *splits
  figure2_5: *splits
  figure2_6: &rivals
    replications: 1000
    note: &rivals_note >-
      The margins of the sign test were chosen among three at ρ = 0 in Figures 2.6 to 2.11, and are
      the script's in Figures 2.12 to 2.15. Its null draws cannot be had again, so it is not exact.
      The feasible test has 199 null draws and the first 500 samples of each cell.
    options: &beside
      as_run: ss_pcc_pos_10
      legend: &legend
        ss_pcc_pos_10: 10% SS-PCC-POS as run, with the true β
        feasible: 10% SS-PCC-POS as described
        cd95: CD (1995)
        t: T-test
        white: WT-test
  figure2_7: *rivals
  figure2_8: *rivals
  figure2_9: *rivals
  figure2_10: *rivals
  figure2_11:
    replications: 1000
    options: {as_run: ss_pcc_pos_10, legend: *legend, counting_failures: true}
    note: >-
      With the author's generator about a quarter of the samples overflow. The printed curves level
      off near 75%, so this one figure counts those failures as non-rejections. The store does not.
      The feasible test also runs on some of those samples, with capped errors, and so can lie higher.
  figure2_12: &students {replications: 500, note: *rivals_note, options: *beside}
  figure2_13: *students
  figure2_14: *students
  figure2_15: *students
  figure2_16:
    title: "Salehzadeh Nobari (2020), Figure 2.16: Student and normal laws"
    layout: densities
    panels: {}
    options:
      laws:
        Normal: {name: normal}
        t(2): {name: student, options: {df: 2}}
        t(4): {name: student, options: {df: 4}}
        t(6): {name: student, options: {df: 6}}
  table3_3:
    note: &chapter3 >-
      Chapter 3's conventions were found by search: only y's errors follow the named law, the fits
      are median regressions, the measure uses that law's distribution function, and the tests'
      weights use x's residuals on lagged y. The measure has no limit in model 3-VI, which is left
      out of it. Table 3.4 could not be read from the available copy, so it has no published values.
    options: {columns: model, variables: [mean]}
  table3_3_true:
    note: *chapter3
    replications: 1
    options: {columns: model, variables: [mean]}
  table3_4: {note: *chapter3, options: {columns: model, variables: [mean]}}
  table3_5:
    note: *chapter3
    replications: 1000 # Its rates are in tenths of a percent.
    options: {columns: alpha1, variables: [rejection_rate, acceptance_rate, inconclusive_rate]}
  figure3_1: {note: *chapter3, replications: 1000, panels: {figure3_1: {source: table3_5}}}
  table3_6:
    note: *chapter3
    replications: 1000
    options: {columns: model, variables: [rejection_rate, acceptance_rate]}
  table3_7: {note: *chapter3, replications: 1000, options: {columns: model}}
  table1_1:
    title: "Salehzadeh Nobari (2020), §1.4.1: a region for three coefficients"
    application: simulated_region.three_coefficients
    note: &applications >-
      Printed values are in braces. The papers used CRSP and WRDS series that are not public, and
      leave some choices unstated, so differences are to be expected.
  table1_3:
    title: "Salehzadeh Nobari (2020), §1.6: valuation ratios"
    application: valuation_ratios.predictability
    files: [ie_data.xls, F-F_Research_Data_Factors.CSV]
    note: *applications
  table3_8:
    title: "Salehzadeh Nobari (2020), §3.6: stock returns and exchange rates"
    application: exchange_rates.by_signs
    files: [F-F_Research_Data_Factors.CSV, DEXCAUS.csv, DEXJPUS.csv, DEXUSUK.csv]
    note: *applications
