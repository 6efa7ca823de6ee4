defaults: [/sn2020/_splits, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.3: sample splits, Cauchy errors"
errors: cauchy
