# FITTED to the figure's t curves by fit_steps.py.
sweep:
  dgp.beta: range(0, 1, 0.05)
settings:
  published:
    dgp.theta: 0.9
