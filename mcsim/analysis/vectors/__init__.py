"""The dimensions that vectors, matrices and texts add to a surface."""
