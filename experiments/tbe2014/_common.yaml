# Taamouti, Bouezmarni and El Ghouch (2014), §7. Model 4 is taken as linear: the available copy
# repeats model 5 there, and the linear one fits Table 2.
defaults:
  - /dgp: nonlinear_pair
  - _self_

replications: 500
setting: published
settings: {published: {}, described: {}}
