defaults: [/dst2021/_common, _self_]

title: "Dufour, Salehzadeh Nobari and Taamouti (2021), Figure 8: θ = 0.999 and ρ = 1"
dgp: {theta: 0.999, rho: 1}
sweep:
  dgp.n: [50, 100, 250, 500]
  dgp.beta: range(0, 0.05, 0.005)

settings:
  published:
    sweep: {dgp.n: [50, 100, 250, 500]} # In place of the other figures' 49 pairs.
