defaults: [/sn2020/_chapter3, _self_]

tests:
  bias_corrected: {name: sign_measure, scale: 1, draws: 500}

settings:
  published: {}
  described:
    tests.bias_corrected.signs: markov
    # Markov signs take five times as long, and move the measure by less than its error.
    tests.bias_corrected.draws: 100
    replications: 100
