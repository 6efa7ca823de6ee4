defaults: [/sn2020/_chapter3, /sn2020/_bounds, _self_]

title: "Salehzadeh Nobari (2020), Table 3.6: the bounds test"
replications: 1000
sweep:
  dgp.n: [50, 100, 150] # The second panel is labelled 100, and the text says 150.
  dgp.direction: [x_to_y, y_to_x]
  dgp.model: ["1", "2", 3-I, 3-II, 3-III, 3-IV, 3-V, 3-VI, 3-VII, 3-VIII, "4"]
