"""Tries a study on a few samples before any work starts."""
