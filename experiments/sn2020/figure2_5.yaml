defaults: [/sn2020/_splits, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.5: sample splits, a break in variance"
errors: break
