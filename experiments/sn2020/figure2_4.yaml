defaults: [/sn2020/_splits, _self_]

title: "Salehzadeh Nobari (2020), Figure 2.4: sample splits, Student errors"
errors: student
