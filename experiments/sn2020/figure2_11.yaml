defaults: [/sn2020/_rivals, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.11: GARCH errors with a jump"
errors: garch_jump
tests: [ss_pcc_pos_10, feasible, ss_pos_10, cd95, t, white]
sweep:
  dgp.rho: [0, 0.1, 0.5, 0.9]

settings:
  published:
    errors._target_: mcsim.papers.conventions.thesis_samples.AuthorsGarch
  original:
    dgp.figure: "2.11"
    tests.cd95._target_: mcsim.papers.conventions.thesis_tests.scripts_cd95
    errors._target_: mcsim.papers.conventions.thesis_samples.AuthorsGarch
