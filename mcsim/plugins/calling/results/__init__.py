"""Reads what methods return."""
