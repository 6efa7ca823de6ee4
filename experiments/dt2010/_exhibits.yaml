order: 1
replications: 5000
note: >-
  The paper's regressor is unpublished, so all of these use a stand-in fitted to Tables 1A, 1B and
  3A. Normal weights are held between −708.4 and 36.04, as the tables fit. The paper's figures show
  the values of its tables, so those are what is overlaid.
documented: [errors.start] # It is fitted to CD95 alone.

sources:
  table1a: &in_the_fit
    fitted: {"*": fitted}
  table1b: *in_the_fit
  table3a: *in_the_fit
  table3b:
    fitted: {cd95: fitted}
  table4a: # These columns repeat those of Table 1B.
    fitted: {envelope: fitted, ss_pos_10: fitted, ss_pos_20: fitted}

exhibits:
  table1a:
  table1b:
  table2a:
  table2b:
  table3a:
  table3b:
  table4a:
    note: In print, the last 11 rows for true weights and a 20% split repeat those for 10%.
  table4b:
  figure1:
    title: "Dufour and Taamouti (2010), Figure 1: fixed alternatives"
    panels:
      figure1a: {source: table1a, label: "A. Normal errors"}
      figure1b: {source: table1b, label: "B. Cauchy errors"}
  figure2:
    title: "Dufour and Taamouti (2010), Figure 2: fixed alternatives"
    panels:
      figure2a: {source: table2a, label: "A. Mixture errors"}
      figure2b: {source: table2b, label: "B. A break in variance"}
  figure3:
    title: "Dufour and Taamouti (2010), Figure 3: fixed alternatives"
    panels:
      figure3a: {source: table3a, label: "A. GARCH errors with a jump"}
      figure3b: {source: table3b, label: "B. Non-stationary GARCH errors"}
  figure4:
    title: "Dufour and Taamouti (2010), Figure 4: sample splits"
    panels:
      figure4a: {source: table1a, label: "A. Normal errors"}
      figure4b: {source: table1b, label: "B. Cauchy errors"}
  figure5:
    title: "Dufour and Taamouti (2010), Figure 5: sample splits"
    panels:
      figure5a: {source: table2a, label: "A. Mixture errors"}
      figure5b: {source: table2b, label: "B. A break in variance"}
  figure6:
    title: "Dufour and Taamouti (2010), Figure 6: sample splits"
    panels:
      figure6a: {source: table3a, label: "A. GARCH errors with a jump"}
      figure6b: {source: table3b, label: "B. Non-stationary GARCH errors"}
  figure7:
    title: "Dufour and Taamouti (2010), Figure 7: other tests"
    panels:
      figure7a: {source: table1a, label: "A. Normal errors"}
      figure7b: {source: table1b, label: "B. Cauchy errors"}
  figure8:
    title: "Dufour and Taamouti (2010), Figure 8: other tests"
    panels:
      figure8a: {source: table2a, label: "A. Mixture errors"}
      figure8b: {source: table2b, label: "B. A break in variance"}
  figure9:
    title: "Dufour and Taamouti (2010), Figure 9: other tests"
    panels:
      figure9a: {source: table3a, label: "A. GARCH errors with a jump"}
      figure9b: {source: table3b, label: "B. Non-stationary GARCH errors"}
  figure10:
    title: "Dufour and Taamouti (2010), Figure 10: other tests"
    note: >-
      No table gives this figure's values, so nothing checks these curves. In panel B the power of
      the split-sample tests depends heavily on the stand-in regressor and the cap, and may be far
      from the paper's.
    panels:
      figure10a: {label: A. Student errors}
      figure10b: {label: B. Exponential variance}
