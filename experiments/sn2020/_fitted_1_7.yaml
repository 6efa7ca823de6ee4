# FITTED to the figure's t curves by fit_steps.py.
sweep:
  dgp.beta: range(0, 0.2, 0.01)
settings:
  published:
    dgp.theta: 0.9
