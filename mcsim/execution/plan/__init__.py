"""Cuts the missing work into units, and estimates its time."""
