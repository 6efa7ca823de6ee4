"""Child processes for users' code, R included."""
