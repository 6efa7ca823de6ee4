"""Loads users' code, packs it for workers, and gives it a version."""
