defaults: [/sn2020/table3_5, _self_]

title: "Salehzadeh Nobari (2020), Figure 3.1: power of the bounds test, by α1"
