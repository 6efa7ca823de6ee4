"""Searches that run a study round by round."""
