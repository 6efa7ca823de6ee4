# Figures 2.6 to 2.15.
defaults: [/sn2020/_chapter2, _self_]

settings:
  published:
    # These figures show more power at small β than Figures 2.2 to 2.5 do for the same test and
    # cells. They fit a test of known direction without the vine's terms.
    tests.ss_pcc_pos_10: {name: ss_pos, draws: 9999}
    replications: 5000
