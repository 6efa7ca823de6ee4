defaults: [/sn2020/_splits, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.2: sample splits, normal errors"
errors: normal
