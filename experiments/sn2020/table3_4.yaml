defaults: [/sn2020/_sign_measures, _self_]

title: "Salehzadeh Nobari (2020), Table 3.4: bias-corrected sign measures of causality"
sweep:
  dgp.n: [250, 500]
  dgp.direction: [x_to_y, y_to_x]
  dgp.model: ["1", "2", 3-I, 3-II, 3-III, 3-IV, 3-V, 3-VI, 3-VII, 3-VIII, "4"]
